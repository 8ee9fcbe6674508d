#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| lockdrift::fuzzing::policies(text));
