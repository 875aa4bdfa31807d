//! Making raw pages, in any layout.

use super::Nand;
use super::bits::few_zeros;
use super::words::Words;

pub(crate) struct Encoder<'a> {
    nand: &'a Nand,
    words: Words<'a>,
}

impl<'a> Encoder<'a> {
    pub(crate) fn new(nand: &'a Nand) -> Self {
        Self { nand, words: Words::new(&nand.map) }
    }

    /// Lays out one page of `data`. A page of ones stays erased.
    pub(crate) fn encode(&mut self, page_number: u64, data: &[u8], raw: &mut [u8]) {
        raw.fill(0xFF);
        if few_zeros(data, 0).is_some() {
            return;
        }
        let Nand { map, coder, .. } = self.nand;
        self.write_metadata(page_number, raw);
        let mut rest = data;
        for step in 0..map.steps.len() {
            self.words.gather(step, raw);
            let (own, after) = rest.split_at(map.steps[step].data.len());
            self.words.data_mut(step).copy_from_slice(own);
            rest = after;
        }
        self.words.swap_marker();
        for step in 0..map.steps.len() {
            coder.encode(self.words.slot(step));
            self.words.scatter(step, raw);
        }
        self.nand.scramble(page_number, raw);
    }

    /// Writes those bytes of an erased page that are not ones before it is scrambled, whatever the
    /// data is.
    fn write_metadata(&self, page_number: u64, raw: &mut [u8]) {
        let map = &self.nand.map;
        if let Some(scrambler) = &map.scrambler {
            // The marker gets ones plus its key, so that scrambling it in the end leaves ones.
            self.nand.scramble(page_number, raw);
            raw[..scrambler.kept_blank.start].fill(0xFF);
            raw[scrambler.kept_blank.end..].fill(0xFF);
        }
        for zeroed in &map.zeroed {
            raw[zeroed.clone()].fill(0);
        }
    }
}
