//! Tells text from binary, and turns the line ends of text.

/// Whether a checkout may have changed the line ends of these bytes.
pub fn is_text(bytes: &[u8]) -> bool {
    memchr::memchr(0, bytes).is_none() && (str::from_utf8(bytes).is_ok() || is_printable(bytes))
}

/// Whether there is no control byte that text would lack, in any ASCII-based encoding.
pub fn is_printable(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| *byte >= b' ' || b"\t\n\r\x0c\x1b".contains(byte))
}

/// Text with each CRLF turned into LF. `None` if it is binary or has none.
pub fn with_lf(bytes: &[u8]) -> Option<Vec<u8>> {
    memchr::memchr(b'\r', bytes)?;
    let turned = is_text(bytes).then(|| ending_lines_with(bytes, b"\n"))?;
    (turned.len() != bytes.len()).then_some(turned)
}

/// Text with each line ending in CRLF. `None` if it is binary or already so.
pub fn with_crlf(bytes: &[u8]) -> Option<Vec<u8>> {
    let turned = is_text(bytes).then(|| ending_lines_with(bytes, b"\r\n"))?;
    (turned.len() != bytes.len()).then_some(turned)
}

/// Replaces each LF or CRLF, whether or not the bytes are text.
pub fn ending_lines_with(bytes: &[u8], ending: &[u8]) -> Vec<u8> {
    let mut turned = Vec::with_capacity(bytes.len());
    let mut start = 0;
    for end in memchr::memchr_iter(b'\n', bytes) {
        let line = &bytes[start..end];
        turned.extend_from_slice(line.strip_suffix(b"\r").unwrap_or(line));
        turned.extend_from_slice(ending);
        start = end + 1;
    }
    turned.extend_from_slice(&bytes[start..]);
    turned
}
