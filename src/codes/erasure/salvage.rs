//! Mending a stripe that has more wrong sectors than parity, from the bytes of them that are right.
//!
//! Each 512-byte word is decoded apart, with the best guess at which rows are erased in it. A
//! guess costs nothing but time, since only the caller's judge declares a sector right.

use std::collections::HashMap;

use super::engine::Block;
use super::errors::{Decoder, Fix, Point, add_symbol};
use super::{CHUNK, ReedSolomon, Sector};
use crate::codes::sector::{ALL_WORDS, BLANK, WORDS, Words};

const WORD_BLOCKS: usize = size_of::<Sector>() / WORDS / size_of::<Block>();
/// Each round takes the sectors that it mended out of the next.
const MOST_ROUNDS: usize = 8;
/// A wrong guess spoils what it touches, so those that are left start again as they were found.
const MOST_STARTS: usize = 4;
/// The parity that a guess has to leave over for a wrong one to show.
const SPARE_PARITY_FOR_A_GUESS: usize = 4;
/// If so many words at the start of a stripe do not decode, the rest are not tried.
const WORDS_TO_TRY: usize = 3;
/// A row that errs in this many places of a word holds nothing there.
const ERRORS_OF_A_LOST_WORD: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Row {
    Data(usize),
    Parity(usize),
}

impl Row {
    fn point(self) -> Point {
        match self {
            Self::Data(row) => CHUNK + row,
            Self::Parity(row) => row,
        }
    }
}

/// A sector that is not known to be right.
#[derive(Clone)]
pub(crate) struct Suspect {
    pub(crate) row: Row,
    pub(crate) content: Box<Sector>,
    /// The words that are known to be wrong somewhere.
    pub(crate) wrong: Words,
    /// The words that are not worth decoding.
    pub(crate) void: Words,
    /// Whether it seems to lie in a hole.
    pub(crate) ruined: bool,
}

impl Suspect {
    pub(crate) fn erased(row: Row) -> Self {
        Self { void: ALL_WORDS, wrong: ALL_WORDS, ..Self::new(row, &BLANK) }
    }

    pub(crate) fn new(row: Row, content: &Sector) -> Self {
        Self { row, content: Box::new(*content), wrong: 0, void: 0, ruined: false }
    }

    fn point(&self) -> Point {
        self.row.point()
    }

    fn blocks(&mut self, word: usize) -> &mut [Block] {
        &mut self.content.as_chunks_mut().0[word * WORD_BLOCKS..][..WORD_BLOCKS]
    }
}

/// Says whether a sector is right, or has just been made so. If not, it may update `wrong`.
pub(crate) type Judge<'a> = &'a dyn Fn(&mut Suspect) -> bool;

impl ReedSolomon {
    /// Gives the `suspects` that it could mend. `sums` is, for each parity row, the parity of the
    /// sound data rows XOR the stored parity, where that is sound.
    pub(crate) fn salvage(
        &self,
        data_rows: usize,
        mut sums: Vec<Sector>,
        mut suspects: Vec<Suspect>,
        judge: Judge,
    ) -> Vec<Suspect> {
        let mut mended = Vec::new();
        for _ in 0..MOST_STARTS {
            let right = self.run_rounds(data_rows, &mut sums, suspects.clone(), judge);
            suspects.retain(|suspect| right.iter().all(|done| done.row != suspect.row));
            let is_over = right.is_empty() || suspects.is_empty();
            mended.extend(right);
            if is_over {
                break;
            }
        }
        mended
    }

    /// Whether `salvage` would give up at once, on a stripe that has more ruined rows than parity. Its
    /// only guess there is that the void words are erased, and that needs no row's content.
    ///
    /// `differences` is, for each parity row, the parity of the data as it is XOR the stored parity.
    pub(crate) fn is_past_salvage(
        &self,
        data_rows: usize,
        differences: &[Sector],
        void_words: &[(Row, Words)],
    ) -> bool {
        let decoder = self.decoder(data_rows);
        (0..WORDS_TO_TRY).all(|word| {
            let erased = void_words.iter().filter(|(_, void)| void >> word & 1 == 1);
            let erased = Vec::from_iter(erased.map(|(row, _)| row.point()));
            decoder.decode(&word_of_each(differences, word), &erased).is_none()
        })
    }

    /// Gives the `suspects` that it could mend, and adds them to `sums`.
    fn run_rounds(
        &self,
        data_rows: usize,
        sums: &mut Vec<Sector>,
        mut suspects: Vec<Suspect>,
        judge: Judge,
    ) -> Vec<Suspect> {
        let (decoder, mut mended) = (self.decoder(data_rows), Vec::new());
        for _ in 0..MOST_ROUNDS {
            let differences = self.with_shares(sums, &suspects);
            let changed = correct_words(&decoder, &differences, &mut suspects);
            complete_parity(sums, &mut suspects);
            let right = Vec::from_iter(suspects.extract_if(.., |suspect| judge(suspect)));
            let has_progressed = !right.is_empty();
            *sums = self.with_shares(sums, &right);
            mended.extend(right);
            if has_progressed && suspects.len() <= sums.len() {
                // The parity covers all that are left, so nothing has to be guessed any more.
                suspects.iter_mut().for_each(|suspect| suspect.void = ALL_WORDS);
            }
            if !has_progressed && !changed || suspects.is_empty() {
                break;
            }
        }
        mended
    }

    /// `sums` plus what these sectors add to each parity row.
    fn with_shares(&self, sums: &[Sector], sectors: &[Suspect]) -> Vec<Sector> {
        let by_point: HashMap<_, _> = sectors.iter().map(|s| (s.point(), &*s.content)).collect();
        let rows = by_point.keys().max().map_or(0, |last| (last + 1).saturating_sub(CHUNK));
        let mut parity = self.parity_of(rows, |row| by_point.get(&(CHUNK + row)).copied());
        let shares = sums.iter().zip(parity.rows::<{ size_of::<Sector>() }>()).enumerate();
        let sum = |(row, (sum, share)): (usize, (&Sector, &mut Sector))| {
            let stored = by_point.get(&row).copied().unwrap_or(&BLANK);
            std::array::from_fn(|i| sum[i] ^ share[i] ^ stored[i])
        };
        shares.map(sum).collect()
    }
}

/// Once no data is in doubt, the sums are the parity that is.
fn complete_parity(sums: &[Sector], suspects: &mut [Suspect]) {
    if suspects.iter().all(|suspect| suspect.point() < CHUNK) {
        for suspect in suspects {
            *suspect.content = sums[suspect.point()];
        }
    }
}

fn word_of_each(sectors: &[Sector], word: usize) -> Vec<&[Block]> {
    sectors.iter().map(|row| &row.as_chunks().0[word * WORD_BLOCKS..][..WORD_BLOCKS]).collect()
}

/// Says whether it changed a sector or learned of an erasure.
fn correct_words(decoder: &Decoder, differences: &[Sector], suspects: &mut [Suspect]) -> bool {
    let (mut changed, mut hopeless) = (false, 0);
    for word in 0..WORDS {
        let rows = word_of_each(differences, word);
        let guesses = guesses(suspects, word, rows.len());
        match guesses.iter().find_map(|erased| decoder.decode(&rows, erased)) {
            Some(fix) => changed |= apply(&fix, word, suspects),
            None => hopeless += 1,
        }
        if hopeless == WORDS_TO_TRY && word + 1 == WORDS_TO_TRY {
            break;
        }
    }
    changed
}

/// The sets of rows to take as erased in `word`, the likeliest to work first.
fn guesses(suspects: &[Suspect], word: usize, parity: usize) -> Vec<Vec<Point>> {
    let with_void = |is_erased: &dyn Fn(&Suspect) -> bool| {
        let erased = suspects.iter().filter(|s| s.void >> word & 1 == 1 || is_erased(s));
        Vec::from_iter(erased.map(Suspect::point))
    };
    let wrong = with_void(&|suspect| suspect.wrong >> word & 1 == 1);
    let mut guesses = vec![
        with_void(&|suspect| suspect.ruined),
        with_void(&|suspect| suspect.wrong == ALL_WORDS),
        with_void(&|_| false),
    ];
    guesses.insert(
        if wrong.len() + SPARE_PARITY_FOR_A_GUESS <= parity { 0 } else { guesses.len() },
        wrong,
    );
    guesses.insert(
        if suspects.len() + SPARE_PARITY_FOR_A_GUESS <= parity { 0 } else { 4 },
        with_void(&|_| true),
    );
    guesses.dedup();
    guesses
}

fn apply(fix: &Fix, word: usize, suspects: &mut [Suspect]) -> bool {
    let mut by_point: HashMap<_, _> = suspects.iter_mut().map(|s| (s.point(), (s, 0))).collect();
    let mut changed = false;
    // An error in a row that is not suspect lies in what the sums were made from.
    for &(point, place, value) in &fix.errors {
        if let Some((suspect, count)) = by_point.get_mut(&point) {
            add_symbol(suspect.blocks(word), place, value);
            *count += 1;
            suspect.void |= Words::from(*count >= ERRORS_OF_A_LOST_WORD) << word;
            changed = true;
        }
    }
    for (point, pattern) in &fix.erased {
        if let Some((suspect, _)) = by_point.get_mut(point) {
            super::add(suspect.blocks(word).as_flattened_mut(), pattern.as_flattened());
            changed |= pattern.as_flattened().iter().any(|&byte| byte != 0);
        }
    }
    changed
}
