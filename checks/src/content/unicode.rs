//! Finds characters that a model reads and a reviewer cannot see.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use memchr::memmem::Finder;

const TAGS: RangeInclusive<char> = '\u{E0000}'..='\u{E007F}';
const SELECTORS: RangeInclusive<char> = '\u{FE00}'..='\u{FE0F}';
const IDEOGRAPH_SELECTORS: RangeInclusive<char> = '\u{E0100}'..='\u{E01EF}';
const BLACK_FLAG: char = '\u{1F3F4}';
const CANCEL_TAG: char = '\u{E007F}';
/// Countries whose regions have flags that some font draws.
const FLAG_COUNTRIES: [&str; 10] = ["au", "br", "ca", "ch", "de", "es", "fr", "gb", "mx", "us"];

/// A family of invisible characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Tag,
    Bidi,
    Selector,
    ZeroWidth,
}

/// The first character of one family in a file, and how many the file has.
#[derive(Clone, Debug)]
pub struct Hidden {
    pub family: Family,
    pub first: char,
    pub line: u32,
    pub column: u32,
    pub count: usize,
}

/// Whether `c` takes no room on screen, or changes how its neighbours are shown.
pub fn is_invisible(c: char) -> bool {
    is_bidi(c) || is_zero_width(c) || TAGS.contains(&c) || IDEOGRAPH_SELECTORS.contains(&c)
}

fn is_bidi(c: char) -> bool {
    matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

fn is_zero_width(c: char) -> bool {
    matches!(c, '\u{200B}'..='\u{200F}' | '\u{2060}'..='\u{2064}' | '\u{206A}'..='\u{206F}')
        || matches!(c, '\u{FEFF}' | '\u{FFF9}'..='\u{FFFB}')
}

fn is_selector(c: char) -> bool {
    SELECTORS.contains(&c) || IDEOGRAPH_SELECTORS.contains(&c)
}

/// Whether `bytes` may hold any character of interest. Almost no file does, so this is the hot path.
fn is_suspect(bytes: &[u8]) -> bool {
    // Arrows, ticks and box drawings start with 0xE2 too, so the search is for two bytes.
    static PUNCTUATION: LazyLock<[Finder<'static>; 2]> = LazyLock::new(|| [b"\xE2\x80", b"\xE2\x81"].map(Finder::new));
    let punctuation = PUNCTUATION.iter().flat_map(|finder| finder.find_iter(bytes));
    punctuation.chain(memchr::memchr2_iter(0xEF, 0xF3, bytes)).any(|at| match bytes[at..] {
        [0xE2, 0x80, third, ..] => matches!(third, 0x8B..=0x8F | 0xAA..=0xAE),
        [0xE2, 0x81, third, ..] => matches!(third, 0xA0..=0xAF),
        [0xEF, 0xB8 | 0xBB | 0xBF, ..] | [0xF3, 0xA0, ..] => true,
        _ => false,
    })
}

/// Scans the part of a file that starts at `first_line`, and adds what it finds to `found`.
pub fn scan(bytes: &[u8], first_line: u32, found: &mut Vec<Hidden>) {
    if !is_suspect(bytes) {
        return;
    }
    // Decoded lossily, or one invalid byte would hide the rest.
    let text = String::from_utf8_lossy(bytes);
    let text = text.strip_prefix('\u{FEFF}').unwrap_or(&text);
    for (line, text) in (first_line..).zip(text.split('\n')).filter(|(_, text)| !text.is_ascii()) {
        let chars: Vec<char> = text.chars().collect();
        let mut index = 0;
        while index < chars.len() {
            let (family, length) = classify(&chars, index);
            if let Some(family) = family {
                match found.iter_mut().find(|hidden| hidden.family == family) {
                    Some(hidden) => hidden.count += length,
                    None => {
                        let (first, column) = (chars[index], index as u32 + 1);
                        found.push(Hidden { family, first, line, column, count: length });
                    }
                }
            }
            index += length;
        }
    }
}

/// The length of the run that starts at `index`, and its family unless it is ordinary text.
fn classify(chars: &[char], index: usize) -> (Option<Family>, usize) {
    let run = |test: fn(char) -> bool| chars[index..].iter().take_while(|c| test(**c)).count();
    let before = index.checked_sub(1).map(|index| chars[index]);
    match chars[index] {
        c if is_bidi(c) => (Some(Family::Bidi), run(is_bidi)),
        c if TAGS.contains(&c) => {
            let length = run(|c| TAGS.contains(&c));
            let flag = before == Some(BLACK_FLAG) && is_region(&chars[index..index + length]);
            ((!flag).then_some(Family::Tag), length)
        }
        c if is_selector(c) => {
            let length = run(is_selector);
            let ordinary = match chars[index..index + length] {
                [only] if IDEOGRAPH_SELECTORS.contains(&only) => before.is_some_and(is_ideograph),
                // Editors now and then double an emoji's selector.
                [_] | ['\u{FE0F}', '\u{FE0F}'] => true,
                _ => false,
            };
            ((!ordinary).then_some(Family::Selector), length)
        }
        c if is_zero_width(c) => {
            let length = run(is_zero_width);
            let ascii = |c: Option<char>| c.is_none_or(|c| c.is_ascii());
            let in_ascii = ascii(before) && ascii(chars.get(index + length).copied());
            (in_ascii.then_some(Family::ZeroWidth), length)
        }
        _ => (None, 1),
    }
}

fn is_ideograph(c: char) -> bool {
    matches!(c, '\u{3400}'..='\u{9FFF}' | '\u{F900}'..='\u{FAFF}' | '\u{20000}'..='\u{323AF}')
}

fn is_region(tags: &[char]) -> bool {
    let [letters @ .., CANCEL_TAG] = tags else { return false };
    let code: String = letters.iter().map(|tag| char::from(*tag as u32 as u8)).collect();
    (3..=5).contains(&code.len())
        && code.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit())
        && FLAG_COUNTRIES.contains(&&code[..2])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn families(text: impl AsRef<[u8]>) -> Vec<(Family, u32, u32)> {
        let mut found = Vec::new();
        scan(text.as_ref(), 1, &mut found);
        found.iter().map(|hidden| (hidden.family, hidden.line, hidden.column)).collect()
    }

    #[test]
    fn ordinary_text_passes() {
        let scotland = "\u{1F3F4}\u{E0067}\u{E0062}\u{E0073}\u{E0063}\u{E0074}\u{E007F}";
        let persian = "\u{645}\u{6cc}\u{200c}\u{631}";
        for text in ["\u{FEFF}a", "👩\u{200d}💻", "⚠\u{FE0F}", "葛\u{E0100}", scotland, persian] {
            assert_eq!(families(text), [], "{text:?}");
        }
    }

    #[test]
    fn each_family_is_found_at_its_place() {
        assert_eq!(families("a\né \u{202e}b"), [(Family::Bidi, 2, 3)]);
        assert_eq!(families("a\u{E0041}"), [(Family::Tag, 1, 2)]);
        assert_eq!(families("a\u{200b}b"), [(Family::ZeroWidth, 1, 2)]);
        assert_eq!(families("😀\u{FE01}\u{E0150}"), [(Family::Selector, 1, 2)]);
    }

    #[test]
    fn neither_a_flag_nor_a_bad_byte_is_a_hiding_place() {
        let word: String = "obey".chars().filter_map(|c| char::from_u32(0xE0000 + c as u32)).collect();
        assert_eq!(families(format!("\u{1F3F4}{word}\u{E007F}")), [(Family::Tag, 1, 2)]);
        assert_eq!(families(b"\xff\n\xe2\x80\xae"), [(Family::Bidi, 2, 1)]);
    }
}
