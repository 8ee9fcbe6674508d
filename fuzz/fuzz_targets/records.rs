#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some((choice, record)) = bytes.split_first() {
        lockdrift::fuzzing::records(*choice, record);
    }
});
