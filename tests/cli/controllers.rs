//! The dumps of flash controllers: their bytes, finding their layout, and doing them no harm.

use bitmend::stream::{Source, nand};

use crate::sandbox::Sandbox;
use crate::support::files::{edit, noise, put};

/// A controller with its flags, a number of pages, and the CRC-32 of the dump that an independent
/// generator makes of so many pages of `pattern`.
const DUMPS: &[(&str, usize, u32)] = &[
    ("linux --page 512 --oob 16 --step 256 --ecc hamming", 3, 0x6C79D1DF),
    ("linux --page 2048 --oob 64 --step 256 --ecc hamming", 3, 0x985939BA),
    ("linux --page 2048 --oob 128 --step 256 --ecc hamming", 3, 0xA6A8654D),
    ("linux --page 4096 --oob 128 --step 256 --ecc hamming", 3, 0xA62EA35D),
    ("linux --page 2048 --oob 64 --step 512 --ecc bch:4", 3, 0x3AEEB62F),
    ("linux --page 2048 --oob 64 --step 512 --ecc bch:8", 3, 0xE85F0F05),
    ("linux --page 4096 --oob 224 --step 1024 --ecc bch:24", 3, 0x2BC092BC),
    ("ti --page 2048 --oob 64 --step 512 --ecc bch:4", 3, 0x592E7D26),
    ("ti --page 2048 --oob 64 --step 512 --ecc bch:8", 3, 0xE941A3D6),
    ("ti --page 4096 --oob 224 --step 512 --ecc bch:8", 3, 0x74095B66),
    ("ti --page 4096 --oob 224 --step 512 --ecc bch:16", 3, 0x9A236571),
    ("ti --page 2048 --oob 64 --step 512 --ecc bch:4 --invert", 3, 0xBE49DBFE),
    ("ti --page 2048 --oob 64 --step 512 --ecc bch:8 --invert", 3, 0x1B7912C1),
    ("atmel --page 2048 --oob 64 --step 512 --ecc bch:4", 3, 0x4EE890EC),
    ("atmel --page 4096 --oob 224 --step 512 --ecc bch:8", 3, 0x5DF37A0D),
    ("atmel --page 4096 --oob 224 --step 1024 --ecc bch:24", 3, 0x6365ED5D),
    ("broadcom --page 2048 --oob 64 --step 512 --ecc bch:4 --prim-poly 0x201b", 3, 0x8866E644),
    ("broadcom --page 2048 --oob 64 --step 512 --ecc bch:4", 3, 0xA8E2EB87),
    ("broadcom --page 2048 --oob 64 --step 512 --ecc bch:8", 3, 0xE8C9A688),
    ("qualcomm --page 2048 --oob 64 --step 516 --ecc bch:4", 3, 0xD9675B2B),
    ("qualcomm --page 2048 --oob 128 --step 516 --ecc bch:4", 3, 0xA64991EE),
    ("qualcomm --page 2048 --oob 128 --step 516 --ecc bch:8", 3, 0xF14901D3),
    ("qualcomm --page 4096 --oob 256 --step 516 --ecc bch:8", 3, 0xADED3650),
    ("allwinner --page 2048 --oob 64 --step 1024 --ecc bch:16", 3, 0xA86AD46E),
    ("allwinner --page 2048 --oob 64 --step 1024 --ecc bch:16 --scrambled 64", 66, 0xF6D3A11A),
    ("allwinner --page 8192 --oob 640 --step 1024 --ecc bch:40 --scrambled 256", 130, 0xB43CBD42),
    ("gpmi --page 2048 --oob 64 --step 512 --ecc bch:8", 3, 0xC67C749B),
    ("gpmi --page 2048 --oob 128 --step 512 --ecc bch:18", 3, 0x331AADB3),
    ("gpmi --page 4096 --oob 224 --step 512 --ecc bch:16", 3, 0xB9EE2112),
    ("gpmi --page 2048 --oob 64 --step 512 --ecc bch:8 --no-swap-marker", 3, 0xB8522934),
    ("mediatek --page 4096 --oob 256 --step 1024 --ecc bch:32", 3, 0xE5E3B0C1),
    ("mediatek --page 4096 --oob 256 --step 512 --ecc bch:12 --step-oob 28", 3, 0x6EA754E5),
    (
        "mediatek --page 2048 --oob 64 --step 512 --ecc bch:4 --swap-marker --covered 1",
        3,
        0x85A4B0FC,
    ),
    ("mediatek --page 4096 --oob 256 --step 1024 --ecc bch:32 --scrambled 64", 66, 0xF03F2571),
];

fn pattern(length: usize) -> Vec<u8> {
    (0..length as u64).map(|i| ((i * i) >> 5 ^ i >> 9) as u8).collect()
}

fn number_after(flag: &str, flags: &str) -> usize {
    flags.split(' ').skip_while(|word| *word != flag).nth(1).unwrap().parse().unwrap()
}

/// With `image`, and its `dump` in the layout of `flags`.
fn chip(flags: &str, image: &[u8]) -> Sandbox {
    let sandbox = Sandbox::new();
    put(sandbox.at("image"), image);
    sandbox.run(0, &format!("nand encode image dump {flags}"));
    sandbox
}

#[track_caller]
fn assert_decodes(sandbox: &Sandbox, exit: i32, flags: &str) {
    sandbox.run(exit, format!("nand decode dump out {flags}").trim());
    assert!(sandbox.read("out") == sandbox.read("image"), "{flags}");
}

#[test]
fn each_controller_has_the_bytes_of_an_independent_generator() {
    for &(flags, pages, crc) in DUMPS {
        let image = pattern(pages * number_after("--page", flags));
        let sandbox = chip(&format!("--controller {flags}"), &image);
        assert_eq!(crc32fast::hash(&sandbox.read("dump")), crc, "{flags}");
    }
}

#[test]
fn a_worn_dump_of_each_is_detected_and_its_flags_read_it() {
    for &(flags, ..) in DUMPS {
        let page = number_after("--page", flags);
        let image = [noise(132 * page, 1), vec![0xFF; 4 * page]].concat();
        let sandbox = chip(&format!("--controller {flags}"), &image);
        let clean = sandbox.read("dump");
        let raw_page = page + number_after("--oob", flags);
        edit(sandbox.at("dump"), |raw| raw.chunks_mut(raw_page).for_each(|it| it[99] ^= 16));
        assert_decodes(&sandbox, 0, "");
        let found = sandbox.run(0, "nand detect dump -q");
        assert_decodes(&sandbox, 0, found.trim());
        sandbox.run(0, &format!("nand decode dump mended --keep-oob {}", found.trim()));
        assert!(sandbox.read("mended") == clean, "{flags}");
    }
}

#[test]
fn unusual_sizes_are_found_in_a_whole_file() {
    for flags in [
        "gpmi --page 2048 --oob 96",
        "mediatek --page 2048 --oob 128 --ecc bch:10 --step-oob 26 --covered 4",
        "mediatek --page 2048 --oob 256 --ecc bch:20 --covered 1 --swap-marker",
        "mediatek --page 4096 --oob 640 --step 1024 --ecc bch:80",
        "qualcomm --page 32768 --oob 1792 --ecc bch:8 --wide-bus",
    ] {
        let sandbox = chip(&format!("--controller {flags}"), &noise(1 << 20, 2));
        edit(sandbox.at("dump"), |raw| raw[20..23].iter_mut().for_each(|byte| *byte ^= 1));
        assert_decodes(&sandbox, 0, "");
    }
}

/// They are those of a step of ones.
#[test]
fn ti_has_the_check_bytes_of_a_real_board() {
    let image = [[0; 512], [0xFF; 512], [0; 512], [0; 512]].concat();
    let sandbox = chip("--controller ti --page 2048 --oob 64 --ecc bch:8", &image);
    assert_eq!(sandbox.read("dump")[2048 + 16..][..4], [0x10, 0xAE, 0xD1, 0xF6]);
}

#[test]
fn a_page_without_check_bytes_passes_unchanged_and_is_reported() {
    for ecc in ["hamming", "bch:1", "bch:4"] {
        let flags = format!("--page 2048 --oob 64 --ecc {ecc}");
        let mut image = noise(64 << 11, 3);
        // The last step of this one would pass for erased and worn.
        image[5 << 11..6 << 11][100..].fill(0xFF);
        image[(6 << 11) - 1] = 0xFE;
        let sandbox = chip(&flags, &image);
        edit(sandbox.at("dump"), |raw| {
            raw.chunks_mut(2112).skip(5).step_by(8).for_each(|page| page[2048..].fill(0xFF));
        });
        assert_decodes(&sandbox, 2, &flags);
        assert_decodes(&sandbox, 2, "");
        let said = ["blank check bytes", "page 5, 13,", "0 steps uncorrectable"];
        sandbox.says(2, "nand decode dump out --keep-oob", &said);
        assert!(sandbox.read("out") == sandbox.read("dump"), "{ecc}");
    }
}

#[test]
fn zeros_have_blank_hamming_bytes_by_right() {
    let flags = "--page 2048 --oob 64 --ecc hamming";
    let sandbox = chip(flags, &[vec![0; 2048 + 256], noise(20 * 2048 - 256, 4)].concat());
    edit(sandbox.at("dump"), |raw| [700, 2112 + 9].into_iter().for_each(|at| raw[at] ^= 2));
    assert_decodes(&sandbox, 0, flags);
}

#[test]
fn a_named_layout_that_does_not_fit_is_refused_for_the_one_that_does() {
    for (real, named, advice) in [
        ("linux --ecc hamming", "--ecc hamming", "--ecc-offset 80"),
        ("linux --ecc hamming", "--ecc hamming --ecc-offset 83", "--ecc-offset 80"),
        ("linux --ecc hamming", "--ecc smartmedia --ecc-offset 80", "--ecc hamming"),
        ("ti --ecc bch:8", "--ecc bch:8 --ecc-offset 2 --no-invert", "--controller ti"),
        ("gpmi", "--controller gpmi --ecc bch:18 --no-swap-marker", "--controller gpmi"),
        ("gpmi", "--controller ti --ecc bch:8", "--controller gpmi"),
    ] {
        let sandbox =
            chip(&format!("--page 2048 --oob 128 --controller {real}"), &noise(1 << 17, 5));
        let decode = format!("nand decode dump out --page 2048 --oob 128 {named}");
        sandbox.says(3, &decode, &["does not fit", advice, "--force"]);
        assert!(!sandbox.at("out").exists());
        sandbox.command(&format!("{decode} --force")).output().unwrap();
        assert!(sandbox.at("out").exists());
    }
}

#[test]
fn what_the_flags_of_a_controller_leave_open_is_detected() {
    for (named, more) in [("ti", "--invert"), ("gpmi", "--no-swap-marker")] {
        let flags = format!("--controller {named} --page 2048 --oob 64 --ecc bch:8");
        let sandbox = chip(&format!("{flags} {more}"), &noise(1 << 17, 6));
        assert_decodes(&sandbox, 0, &flags);
        sandbox.says(3, "nand detect dump --controller atmel", &[named, "2048 + 64"]);
    }
}

#[test]
fn a_swap_that_no_sampled_page_shows_does_no_harm() {
    let mut image = noise(8192 << 11, 12);
    for (_, page) in image.chunks_mut(2048).enumerate().filter(|(number, _)| number / 10 != 10) {
        page[1024..].fill(0xFF);
    }
    for flags in ["gpmi", "gpmi --no-swap-marker", "mediatek --ecc bch:4 --covered 1 --swap-marker"]
    {
        let flags = format!("--page 2048 --oob 64 --controller {flags}");
        let sandbox = chip(&flags, &image);
        assert_decodes(&sandbox, 0, "");
        assert_decodes(&sandbox, 0, &flags.replace(" --swap-marker", ""));
    }
}

#[test]
fn a_little_data_among_pages_of_zeros_shows_the_layout() {
    let mut image = vec![0; 16 << 20];
    image[200 << 10..800 << 10].copy_from_slice(&noise(600 << 10, 13));
    let sandbox = chip("--page 2048 --oob 64 --ecc bch:8", &image);
    assert_decodes(&sandbox, 0, "");
    sandbox.says(3, "nand decode dump out --page 2048 --oob 64 --ecc hamming", &["bch:8"]);
    assert!(
        nand::detect(
            Source::Reader(&mut &sandbox.read("dump")[..]),
            None,
            None,
            &Default::default()
        )
        .is_ok()
    );
}

#[test]
fn a_chip_with_nothing_but_headers_has_its_own_page_size() {
    for filler in [0, 0xFF] {
        let mut image = vec![0xFF; 256 << 12];
        for (number, page) in image.chunks_mut(4096).enumerate().filter(|(it, _)| it % 64 < 2) {
            page.fill(filler);
            page[..64].copy_from_slice(&noise(64, number as u64));
        }
        for flags in ["qualcomm --ecc bch:8", "mediatek --ecc bch:12 --step-oob 28"] {
            let flags = format!("--page 4096 --oob 256 --controller {flags}");
            assert_decodes(&chip(&flags, &image), 0, "");
        }
    }
}

#[test]
fn worn_zeros_get_their_own_layout_or_none() {
    for controller in ["linux", "broadcom", "atmel", "gpmi", "ti"] {
        let flags = format!("--page 2048 --oob 64 --ecc bch:8 --controller {controller}");
        let sandbox = chip(&flags, &vec![0; 128 << 11]);
        let mut places = fastrand::Rng::with_seed(15);
        edit(sandbox.at("dump"), |raw| {
            for page in raw.chunks_mut(2112) {
                (0..6).for_each(|_| page[places.usize(..512)] ^= 1 << places.u8(..8));
            }
        });
        let exit = sandbox.command("nand decode dump out").output().unwrap().status.code();
        let is_right = exit == Some(0) && sandbox.read("out") == sandbox.read("image");
        assert!(is_right || exit == Some(3), "{controller}: {exit:?}");
    }
}

#[test]
fn a_controller_takes_any_part_of_its_flags() {
    let sizes = "--controller broadcom --page 4096 --oob 224";
    let sandbox = chip(&format!("{sizes} --ecc bch:24 --step 1024"), &noise(1 << 17, 14));
    assert_decodes(&sandbox, 0, &format!("{sizes} --ecc bch:24"));
    assert_decodes(&sandbox, 0, "--controller broadcom --step 1024");
    sandbox.says(3, "nand decode dump out --controller broadcom --step 512", &["--step 1024"]);
    for sizes in ["--page 0 --oob 64", "--page 18446744073709551615 --oob 1"] {
        sandbox.says(3, &format!("nand decode dump out {sizes} --ecc bch:8"), &["a page is"]);
    }
}

#[test]
fn encode_warns_if_and_only_if_it_writes_over_the_marker() {
    let others = [
        "linux --page 512 --oob 16 --ecc bch:8",
        "linux --page 4096 --oob 224 --ecc bch:17",
        "broadcom --page 2048 --oob 56 --ecc bch:8",
    ];
    for flags in DUMPS.iter().map(|dump| dump.0).chain(others) {
        let sandbox = Sandbox::new();
        let page = number_after("--page", flags);
        put(sandbox.at("image"), &noise(4 * page, 7));
        let said = sandbox.run(0, &format!("nand encode image dump --controller {flags}"));
        let dump = sandbox.read("dump");
        let marker = if page == 512 { page + 5 } else { page };
        let is_marked = dump.chunks(dump.len() / 4).any(|raw| raw[marker] != 0xFF);
        assert_eq!(said.contains("bad-block"), is_marked, "{flags}");
    }
}

#[test]
fn a_bad_block_keeps_its_mark_where_the_code_covers_it() {
    let image = [noise(20 << 11, 8), vec![0xFF; 2048]].concat();
    let sandbox = chip("--controller broadcom --page 2048 --oob 64 --ecc bch:8", &image);
    edit(sandbox.at("dump"), |raw| [3, 20].iter().for_each(|page| raw[page * 2112 + 2048] = 0));
    sandbox.run(0, "nand decode dump out --keep-oob");
    assert!(sandbox.read("out") == sandbox.read("dump"));
}

#[test]
fn bad_input_gets_its_cause() {
    let sandbox = chip("--controller gpmi --page 2048 --oob 64", &noise(1 << 18, 9));
    sandbox.says(3, "nand detect image", &["spare areas", "lack"]);
    edit(sandbox.at("dump"), |raw| raw.truncate(200_000));
    for flags in ["", " --controller gpmi --page 2048 --oob 64 --ecc bch:8"] {
        sandbox.says(3, &format!("nand decode dump out{flags}"), &["2048 + 64", "cut off"]);
    }
    let mut raw = noise(64 * 2112, 10);
    put(sandbox.at("noise"), &raw);
    sandbox.says(3, "nand detect noise", &["noise"]);
    sandbox.says(3, "nand decode noise out --page 2048 --oob 64 --ecc bch:1", &["does not fit"]);
    raw.chunks_mut(2112).for_each(|page| page[2048..].fill(0xFF));
    put(sandbox.at("on-die"), &raw);
    sandbox.says(3, "nand detect on-die", &["blank"]);
    for (flags, cause) in [
        ("ti --ecc bch:5", "bch:4, bch:8, bch:16"),
        ("ti --ecc bch:16", "needs 106 spare bytes"),
        ("atmel --ecc bch:4 --scrambled 64", "no choice of scrambling"),
        ("allwinner --ecc bch:16 --scrambled 0", "0 pages"),
        ("mediatek --ecc bch:4 --covered 9", "1 to 8"),
        ("broadcom --ecc bch:4 --step-oob 99", "at most 16"),
    ] {
        let encode = format!("nand encode image out --page 2048 --oob 64 --controller {flags}");
        sandbox.says(3, &encode, &[cause]);
    }
}

#[test]
fn one_written_block_is_found_in_a_dump_that_is_erased_otherwise() {
    let sandbox = chip("--page 2048 --oob 64 --ecc bch:4", &noise(16 << 11, 11));
    let erased = vec![0xFF; 50_010 * 2112];
    put(sandbox.at("dump"), &[&erased[..], &sandbox.read("dump"), &erased].concat());
    sandbox.says(0, "nand detect dump", &["--ecc bch:4"]);
}

/// `BITMEND_NOISE_SEEDS` asks for a longer run.
#[test]
fn noise_never_has_a_layout() {
    let seeds = std::env::var("BITMEND_NOISE_SEEDS").map_or(24, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let (page, oob) = [(512, 16), (2048, 64), (2048, 128)][seed as usize % 3];
        let raw = noise((1 + seed as usize * 7 % 200) * (page + oob), seed);
        let source = Source::Reader(&mut &raw[..]);
        let found = nand::detect(source, Some(page), Some(oob), &Default::default());
        assert!(found.is_err(), "seed {seed}: {found:?}");
    }
}
