//! How text for a terminal looks, and how much of it there is.

#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    pub color: bool,
    pub quiet: bool,
    pub verbose: bool,
}

#[derive(Clone, Copy)]
pub enum Paint {
    Red,
    Yellow,
    Green,
    Cyan,
    Bold,
    RemovedLine,
    AddedLine,
}

impl Style {
    pub fn paint(self, paint: Paint, text: &str) -> String {
        let code = match paint {
            Paint::Red => "1;31",
            Paint::Yellow => "1;33",
            Paint::Green => "1;32",
            Paint::Cyan => "1;36",
            Paint::Bold => "1",
            Paint::RemovedLine => "31",
            Paint::AddedLine => "32",
        };
        if self.color { format!("\x1b[{code}m{text}\x1b[0m") } else { text.to_owned() }
    }
}
