#![no_main]

#[path = "../../tests/support/mod.rs"]
mod support;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    support::flash::detection(input);
    support::flash::detection_of_a_controller(input);
});
