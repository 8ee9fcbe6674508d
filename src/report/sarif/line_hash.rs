//! The fingerprint by which GitHub's code scanning follows an alert. Its upload action can add that only for files
//! at the top of the job's workspace, and warns if ours differs from its own.

use rustc_hash::FxHashMap;

const WINDOW: usize = 100;
const BASE: u64 = 37;
const END_OF_FILE: u16 = 0xFFFF;

/// For each line, a hash of the hundred units from its start that are not blank, and how often that has occurred.
pub fn of_each_line(text: &str) -> Vec<String> {
    let with_lf = text.replace("\r\n", "\n").replace('\r', "\n").replace([' ', '\t'], "");
    let units: Vec<u16> = with_lf.encode_utf16().chain([END_OF_FILE]).collect();
    let after_line_ends = units.iter().enumerate().filter(|(_, unit)| **unit == u16::from(b'\n')).map(|(at, _)| at + 1);
    let mut counts: FxHashMap<u64, usize> = FxHashMap::default();
    let hash_from = |start: usize| {
        let window = units[start..].iter().copied().chain(std::iter::repeat(0)).take(WINDOW);
        let hash = window.fold(0_u64, |hash, unit| hash.wrapping_mul(BASE).wrapping_add(unit.into()));
        let count = counts.entry(hash).or_default();
        *count += 1;
        format!("{hash:x}:{count}")
    };
    [0].into_iter().chain(after_line_ends).map(hash_from).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_upload_actions_values_are_reproduced() {
        assert_eq!(of_each_line(""), ["c129715d7a2bc9a3:1"]);
        let hashes = ["271789c17abda88f:1", "54703d4cd895b18:1", "180aee12dab6264:1", "a23a3dc5e078b07b:1"];
        for text in [" a\nb\n  \t\tc\n d", "a\r\nb\rc\nd"] {
            assert_eq!(of_each_line(text), hashes);
        }
        assert!(of_each_line(&"same\n".repeat(30))[1].ends_with(":2"));
    }
}
