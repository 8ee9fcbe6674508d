//! Hashes a file that is too large to hold in memory.

use lockdrift_checks::{Content, Digest, line_ends};
use sha2::{Digest as _, Sha256};

/// Passes a file's bytes to a sink in pieces, from the start each time that it is called.
type Feed<'a> = &'a dyn Fn(&mut dyn FnMut(&[u8]));

/// Hashes a file in constant memory. It is read again only if its line ends may explain a mismatch.
pub fn summarise_large(feed: Feed<'_>, executable: bool, wanted: Option<Digest>) -> Content {
    let mut hasher = Sha256::new();
    feed(&mut |bytes| hasher.update(bytes));
    let mut content = Content::hashed(digest_of(hasher), executable);
    if wanted == Some(content.raw) {
        return content;
    }

    let mut turned = TurnedHashes::default();
    feed(&mut |bytes| turned.update(bytes));
    if !turned.is_binary {
        let tail: &[u8] = if turned.holds_return { b"\r" } else { b"" };
        let raw = content.raw;
        let if_other = |hasher: Sha256| Some(digest_of(hasher.chain_update(tail))).filter(|hash| *hash != raw);
        content.lf = if_other(turned.with_lf);
        content.crlf = if_other(turned.with_crlf);
    }
    content
}

fn digest_of(hasher: Sha256) -> Digest {
    <[u8; 32]>::from(hasher.finalize()).into()
}

/// The hashes of a text with either kind of line end.
#[derive(Default)]
struct TurnedHashes {
    with_lf: Sha256,
    with_crlf: Sha256,
    is_binary: bool,
    /// A CR at the end of one piece may belong to an LF at the start of the next.
    holds_return: bool,
}

impl TurnedHashes {
    fn update(&mut self, bytes: &[u8]) {
        self.is_binary = self.is_binary || !line_ends::is_printable(bytes);
        if self.is_binary {
            return;
        }
        let held: &[u8] = if self.holds_return { b"\r" } else { b"" };
        let mut piece = [held, bytes].concat();
        self.holds_return = piece.pop_if(|byte| *byte == b'\r').is_some();
        self.with_lf.update(line_ends::ending_lines_with(&piece, b"\n"));
        self.with_crlf.update(line_ends::ending_lines_with(&piece, b"\r\n"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn streaming_gives_the_same_hashes_wherever_the_pieces_end() {
        let bytes = b"a\r\nb\n\rc\r\n\r";
        for size in 1..bytes.len() {
            let streamed = summarise_large(&|sink| bytes.chunks(size).for_each(sink), false, None);
            let whole = Content::new(&bytes[..], false);
            assert_eq!((streamed.raw, streamed.lf), (whole.raw, whole.lf));
            assert!(whole.has_hash(streamed.crlf.unwrap()));
        }
    }
}
