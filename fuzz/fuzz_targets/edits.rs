#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some((choices, document)) = bytes.split_first_chunk() {
        lockdrift::fuzzing::edits(u64::from_le_bytes(*choices), document);
    }
});
