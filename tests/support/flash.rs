//! NAND pages in every layout: each back end against the reference, and the detector.

use bitmend::codes::nand::{Controller, Ecc, Layout, Nand, Placement, Wear};
use bitmend::stream::{Sink, Source, nand};
use bitmend::{Backend, Options};

use super::Choices;
use super::backends::agree;
use super::files::noise;

/// It may not be a valid one.
fn layout(choices: &mut Choices, page: usize, oob: usize) -> Layout {
    let strength = 1 + (choices.below(64) >> choices.below(4));
    let (ecc, step) = [
        (Ecc::Hamming, 256),
        (Ecc::SmartMedia, 256),
        (Ecc::Bch(strength), 512),
        (Ecc::Bch(strength), 512),
    ][choices.below(4)];
    let mut layout = Layout::new(page, oob, step << choices.below(2), ecc);
    let (offset, share) = (choices.below(12), Some(oob * layout.step / page));
    let [packed, even] = [(None, 0), (share, offset)]
        .map(|(spare, offset)| Placement::Interleaved { spare, offset });
    layout.placement = [Placement::End, Placement::At(offset), Placement::SmallPage, packed, even]
        [choices.below(5)];
    (layout.reversed, layout.inverted) = (choices.flag(), choices.flag());
    layout.primitive = (matches!(ecc, Ecc::Bch(_)) && choices.below(4) == 3)
        .then_some(if layout.step == 512 { 0x2027 } else { 0x4443 });
    layout
}

pub fn page(input: &[u8]) {
    let mut choices = Choices(input);
    let size = 512 << choices.below(2);
    let layout = layout(&mut choices, size, 240);
    if Nand::new(layout, Backend::default()).is_err() {
        return;
    }
    let data = if choices.below(4) == 3 {
        vec![0xFF; size]
    } else {
        noise(size, choices.below(256) as u64)
    };
    let flips = Vec::from_iter(
        (0..choices.below(layout.strength() + 3)).map(|_| choices.below(8 * layout.raw_page())),
    );
    agree(&format!("{layout:?}"), |backend| {
        let (code, mut raw) = (Nand::new(layout, backend).unwrap(), vec![0; layout.raw_page()]);
        code.encode_page(&data, &mut raw).unwrap();
        let mut worn = raw.clone();
        flips.iter().for_each(|bit| worn[bit / 8] ^= 1 << (bit % 8));
        let wear = code.correct_page(&mut worn).unwrap();
        assert!(
            worn[..layout.step] == data[..layout.step] && wear.uncorrectable.is_empty()
                || flips.len() > layout.strength()
                // Check bytes as short as these are blank by chance now and then.
                || layout.strength() == 1 && !wear.unchecked.is_empty()
        );
        (raw, worn, wear)
    });
}

pub fn detection(input: &[u8]) {
    let (mut choices, options) = (Choices(input), Options::default());
    let (page, oob) = [(512, 16), (2048, 64), (2048, 128), (4096, 224)][choices.below(4)];
    let layout = layout(&mut choices, page, oob);
    let Ok(code) = Nand::new(layout, options.backend) else { return };
    let (mut image, mut dump, mut found) =
        (noise(40 * page, choices.below(256) as u64), Vec::new(), Vec::new());
    image[..choices.below(10) * page].fill(0xFF);
    nand::encode(&code, Source::Reader(&mut &image[..]), Sink::Writer(&mut dump), &options)
        .unwrap();
    dump.chunks_mut(page + oob).step_by(2).for_each(|raw| raw[choices.below(256)] ^= 4);
    let fit = nand::detect(Source::Reader(&mut &dump[..]), Some(page), None, &options).unwrap();
    let code = Nand::new(fit.layout, options.backend).unwrap();
    nand::decode(
        &code,
        Source::Reader(&mut &dump[..]),
        Sink::Writer(&mut found),
        nand::Spare::Strip,
        &options,
        |_, _| {},
    )
    .unwrap();
    assert!(found == image, "{layout:?} was taken for {fit:?}");
}

/// A valid layout of any controller, with any of its settings.
fn layout_of_a_controller(choices: &mut Choices, page: usize, oob: usize) -> Layout {
    let controller = Controller::ALL[choices.below(Controller::ALL.len())];
    let is_valid = |layout: &Layout| Nand::new(*layout, Backend::default()).is_ok();
    let codes = (1..=80).map(Ecc::Bch).chain([Ecc::Hamming]);
    let usual = codes.map(|ecc| Layout::of(controller, page, oob, ecc));
    let with_long_steps = |mut layout: Layout| {
        layout.step = 1024;
        layout
    };
    let mut all = Vec::from_iter(usual.flat_map(|layout| [layout, with_long_steps(layout)]));
    let first = choices.below(all.len());
    all.rotate_left(first);
    let mut layout =
        all.into_iter().find(is_valid).unwrap_or(Layout::new(page, oob, 512, Ecc::Bch(1)));
    let changes: [fn(&mut Layout); 7] = [
        |layout| layout.inverted = true,
        |layout| layout.scrambled = Some(64),
        |layout| layout.swaps_marker ^= true,
        |layout| layout.wide_bus = true,
        |layout| layout.step_oob = Some(27 * layout.step / 512),
        |layout| layout.covered = layout.scrambled.is_none().then_some(1),
        |layout| {
            let is_broadcom = layout.controller == Some(Controller::Broadcom);
            layout.primitive = is_broadcom.then_some(0x201B);
        },
    ];
    for change in changes {
        let mut changed = layout;
        change(&mut changed);
        if choices.flag() && is_valid(&changed) {
            layout = changed;
        }
    }
    layout
}

fn encoded(code: &Nand, image: &[u8]) -> Vec<u8> {
    let mut dump = Vec::new();
    let (source, sink) = (Source::Reader(&mut &image[..]), Sink::Writer(&mut dump));
    nand::encode(code, source, sink, &Options::default()).unwrap();
    dump
}

fn decoded(code: &Nand, dump: &[u8], spare: nand::Spare) -> (Vec<u8>, Vec<Wear>) {
    let (mut output, mut wear) = (Vec::new(), Vec::new());
    let (source, sink) = (Source::Reader(&mut &dump[..]), Sink::Writer(&mut output));
    nand::decode(code, source, sink, spare, &Options::default(), |_, it| wear.push(it)).unwrap();
    (output, wear)
}

/// A written page and an erased one, with flipped bits up to the limit and past it.
pub fn page_of_a_controller(input: &[u8]) {
    let mut choices = Choices(input);
    let (page, oob) = [(512, 16), (1024, 160), (2048, 64), (2048, 128)][choices.below(4)];
    let extra_spare = choices.below(20);
    let layout = layout_of_a_controller(&mut choices, page, oob + extra_spare);
    let image = [noise(page, choices.below(256) as u64), vec![0xFF; page]].concat();
    let flips = Vec::from_iter(
        (0..choices.below(layout.strength() + 3)).map(|_| choices.below(16 * layout.raw_page())),
    );
    agree(&format!("{layout:?}"), |backend| {
        let code = Nand::new(layout, backend).unwrap();
        let mut dump = encoded(&code, &image);
        flips.iter().for_each(|bit| dump[bit / 8] ^= 1 << (bit % 8));
        let (found, wear) = decoded(&code, &dump, nand::Spare::Strip);
        let (mended, _) = decoded(&code, &dump, nand::Spare::Keep);
        if flips.len() <= layout.strength() && layout.strength() > 1 {
            assert!(found == image && wear.iter().all(|it| it.uncorrectable.is_empty()));
            assert!(decoded(&code, &mended, nand::Spare::Strip).0 == image);
        }
        (dump, found, mended, wear)
    });
}

pub fn detection_of_a_controller(input: &[u8]) {
    let (mut choices, options) = (Choices(input), Options::default());
    let (page, oob) = [(2048, 64), (2048, 128), (4096, 224), (8192, 640)][choices.below(4)];
    let layout = layout_of_a_controller(&mut choices, page, oob);
    let image = noise(70 * page, choices.below(256) as u64);
    let mut dump = encoded(&Nand::new(layout, options.backend).unwrap(), &image);
    dump.chunks_mut(page + oob).step_by(2).for_each(|raw| raw[choices.below(256)] ^= 4);
    let fit = nand::detect(Source::Reader(&mut &dump[..]), Some(page), None, &options).unwrap();
    let (found, _) =
        decoded(&Nand::new(fit.layout, options.backend).unwrap(), &dump, nand::Spare::Strip);
    assert!(found == image, "{layout:?} was taken for {fit:?}");
}
