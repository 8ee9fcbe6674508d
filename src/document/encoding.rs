//! Turns the bytes of a file into text and back.

const UTF8_BOM: &[u8] = b"\xEF\xBB\xBF";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8 { bom: bool },
    Utf16 { big_endian: bool },
}

/// The text without its byte-order mark, or the line and cause that stand in the way.
pub fn decode(mut bytes: Vec<u8>) -> Result<(String, Encoding), (u32, String)> {
    match bytes[..] {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Err((1, "it is UTF-32; save it as UTF-8".to_owned())),
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => {
            let big_endian = bytes[0] == 0xFE;
            let unit = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
            let units: Vec<u16> = bytes[2..].chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect();
            let text = String::from_utf16(&units).ok().filter(|_| bytes.len().is_multiple_of(2));
            let text = text.ok_or((1, "it is not valid UTF-16; save it as UTF-8".to_owned()))?;
            Ok((text, Encoding::Utf16 { big_endian }))
        }
        [1..=0x7F, 0, 1..=0x7F, 0, ..] | [0, 1..=0x7F, 0, 1..=0x7F, ..] => {
            Err((1, "it looks like UTF-16 with no byte-order mark; save it as UTF-8".to_owned()))
        }
        _ => {
            let bom = bytes.starts_with(UTF8_BOM);
            if bom {
                bytes.drain(..UTF8_BOM.len());
            }
            let text = String::from_utf8(bytes).map_err(|error| {
                let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
                let line = memchr::memchr_iter(b'\n', valid).count() as u32 + 1;
                (line, "it is not valid UTF-8; save it as UTF-8".to_owned())
            })?;
            Ok((text, Encoding::Utf8 { bom }))
        }
    }
}

impl Encoding {
    pub fn encode(self, text: &str) -> Vec<u8> {
        match self {
            Self::Utf8 { bom } => [if bom { UTF8_BOM } else { b"" }, text.as_bytes()].concat(),
            Self::Utf16 { big_endian } => {
                let bytes = if big_endian { u16::to_be_bytes } else { u16::to_le_bytes };
                std::iter::once(0xFEFF).chain(text.encode_utf16()).flat_map(bytes).collect()
            }
        }
    }
}
