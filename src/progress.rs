//! A line on stderr that shows how far a long step has come. It hides itself unless that is a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

#[derive(Default)]
pub struct Progress(Option<ProgressBar>);

impl Progress {
    pub fn new(doing: &str, is_shown: bool) -> Self {
        let style = ProgressStyle::with_template(&format!("{{spinner}} {doing} {{pos}}/{{len}} {{wide_msg}}")).ok();
        Self(style.filter(|_| is_shown).map(|style| ProgressBar::new(0).with_style(style)))
    }

    /// Announces `count` further steps.
    pub fn expect(&self, count: usize) {
        if let Some(bar) = &self.0 {
            bar.inc_length(count as u64);
            bar.enable_steady_tick(Duration::from_millis(120));
        }
    }

    /// Takes one announced step. `label` must be safe to print.
    pub fn step<T>(&self, label: &str, take: impl FnOnce() -> T) -> T {
        self.0.iter().for_each(|bar| bar.set_message(label.to_owned()));
        let result = take();
        self.0.iter().for_each(|bar| bar.inc(1));
        result
    }

    pub fn finish(&self) {
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}
