//! NAND pages in every layout: each back end against the reference, and the detector.

use bitmend::codes::nand::{Ecc, Layout, Nand, Placement};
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
