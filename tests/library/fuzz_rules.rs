//! The rules of the fuzz targets, on seeded input.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{backends, cycle, flash, forged, parsers};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn input() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec(any::<u8>(), 160)
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn each_sector_ends_right_or_untouched(input in input()) {
        cycle::cycle(&input);
    }

    #[test]
    fn a_forged_sidecar_does_no_harm_outside(input in input()) {
        forged::sidecar(&input);
    }

    #[test]
    fn a_forged_undo_file_does_no_harm_outside(input in input()) {
        forged::undo(&input);
    }

    #[test]
    fn the_back_ends_agree(input in input()) {
        backends::crc(&input);
        backends::bulk(&input);
        backends::matrix(&input);
        if input[0] < 16 {
            backends::erasure(&input);
            backends::sweep(&input);
        }
    }

    #[test]
    fn errors_are_corrected_up_to_the_limit_and_alike_past_it(input in input()) {
        if input[159] < 100 {
            backends::errors(&input);
        }
    }

    #[test]
    fn a_forged_catalog_does_no_harm_outside(input in input()) {
        forged::catalog(&input);
    }

    #[test]
    fn flash_pages_are_corrected_up_to_the_limit_and_alike_past_it(input in input()) {
        flash::page(&input);
        flash::page_of_a_controller(&input);
    }

    #[test]
    fn a_detected_layout_gives_the_image_back(input in input()) {
        if input[159] < 40 {
            flash::detection(&input);
        } else if input[159] < 140 {
            flash::detection_of_a_controller(&input);
        }
    }

    #[test]
    fn parsers_read_their_own_output(text in "(0x|0b|\\$|x\\^|[019aF]|[ _+/%.=²\u{1b}]|x|G\\(x\\)=|width=8 poly=0x7){0,6}") {
        parsers::parsers(text.as_bytes());
    }
}

/// One sector comes of decoding, and the rest only if that starts again without it.
#[test]
fn a_repair_past_the_parity_leaves_nothing_for_a_second_one() {
    cycle::cycle(&[
        218, 223, 255, 245, 245, 152, 37, 102, 115, 93, 46, 3, 116, 94, 203, 128, 2, 10, 201, 142,
        171, 58, 59, 243, 112, 221, 30, 161, 14, 82, 51, 72, 151, 125, 36, 77, 128, 164, 25, 179,
        35, 198, 121, 136, 108, 27, 163, 216, 238, 84, 188, 202, 56, 255, 255, 255, 255, 255, 255,
    ]);
}

/// The slowest search that fuzzing has met: a strong BCH code in pages of 4 KiB.
#[test]
fn a_layout_that_is_tried_late_is_detected() {
    flash::detection(&[[0xEB; 64].as_slice(), &[0x2A, 0x30]].concat());
}
