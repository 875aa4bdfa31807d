//! Pairing an entry with a file that is much like it, though not the same.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};

use super::{Pairs, TRIES};
use crate::codes::sector::single_flip;
use crate::scan::{ALIKE, Question};
use crate::sidecar::{EntryId, crc_of_digest};
use crate::storage::{Kind, Time};
use crate::workspace::PresentId;

/// A small file that differs in one bit may be another file, if it is shorter than this.
const TELLING_SIZE: u64 = 64;

/// A pair that likeness suggests.
pub(crate) struct Offer {
    pub(crate) id: EntryId,
    pub(crate) file: PresentId,
    score: u64,
}

impl Pairs<'_> {
    /// The free entries that a file has the size and time of, and then just the size.
    fn of_its_size(
        &self,
        sorted: &BTreeSet<(u64, Time, EntryId)>,
        file: PresentId,
    ) -> Vec<EntryId> {
        let (size, [first, last]) =
            (self.present[file].stat.size, self.present[file].stat.modified.originals());
        let timely = sorted
            .range((size, first, EntryId::ROOT)..)
            .take_while(|at| (at.0, at.1) <= (size, last));
        let any =
            sorted.range((size, Time::EARLIEST, EntryId::ROOT)..).take_while(|at| at.0 == size);
        timely.take(TRIES).chain(any.take(TRIES)).map(|at| at.2).collect()
    }

    /// The pairs of a free entry and a file that is much like it, the best first.
    pub(crate) fn offers(&self) -> Result<Vec<Offer>, Question> {
        let (entries, mut files) =
            (self.single_entries(Kind::has_data), self.single_files(Kind::has_data));
        let named: HashMap<_, _> =
            entries.iter().filter_map(|&id| Some((self.namesake(id)?, id))).collect();
        if entries.is_empty()
            || matches!((&entries[..], &files[..]), ([_], [only]) if named.contains_key(only))
        {
            return Ok(Vec::new());
        }
        files.retain(|&file| self.present[file].stat.size > 0 && !self.is_sound(file));
        let sorted =
            entries.iter().map(|&id| (self.old[id].size, self.old[id].modified, id)).collect();
        let timed: HashMap<_, _> = entries.iter().map(|&id| (self.old[id].modified, id)).collect();
        let suggested = |file: PresentId| {
            let by_time = timed.get(&self.present[file].stat.modified);
            [
                self.of_its_size(&sorted, file),
                named.get(&file).into_iter().chain(by_time).copied().collect(),
            ]
            .concat()
        };
        let large = Vec::from_iter(entries.iter().copied().filter(|&id| !self.old[id].is_packed()));
        let is_answered = files.iter().all(|file| self.fingerprints.likeness.contains_key(file))
            && large.iter().all(|id| self.fingerprints.compared.contains(id));
        if !large.is_empty() && !files.is_empty() && !is_answered {
            let of_large = |file| {
                suggested(file).into_iter().filter(|&id| !self.old[id].is_packed()).collect()
            };
            let files = files.into_iter().map(|file| (file, of_large(file))).collect();
            return Err(Question::Likeness { files, entries: large });
        }
        let mut offers = Vec::new();
        for file in files {
            let measured = self.fingerprints.likeness.get(&file).into_iter().flatten().copied();
            let flipped = suggested(file).into_iter().filter(|&id| self.is_one_bit_off(id, file));
            let all = measured.chain(flipped.map(|id| (id, ALIKE)));
            offers.extend(
                all.map(|(id, score)| Offer { id, file, score })
                    .filter(|offer| self.convinces(offer)),
            );
        }
        let bonus = |&Offer { id, file, .. }: &Offer| match named.get(&file) {
            Some(&named) if named == id => ALIKE / 8,
            _ if self.present[file].name == self.old[id].name => ALIKE / 16,
            _ => 0,
        };
        offers.sort_by_key(|offer| (Reverse(offer.score + bonus(offer)), offer.id, offer.file));
        Ok(offers)
    }

    pub(crate) fn is_one_bit_off(&self, id: EntryId, file: PresentId) -> bool {
        let (entry, Some((size, digest, _))) = (&self.old[id], self.content(file)) else {
            return false;
        };
        entry.is_packed()
            && size == entry.size
            && (size >= TELLING_SIZE || self.has_time(id, file))
            && single_flip(crc_of_digest(digest), crc_of_digest(entry.digest)).is_some()
    }

    /// The more else agrees, the less of the content has to.
    fn convinces(&self, &Offer { id, file, score }: &Offer) -> bool {
        let needed = match (self.has_time(id, file), self.present[file].has_size_of(&self.old[id]))
        {
            (true, true) => ALIKE / 16,
            (true, false) => ALIKE / 4,
            (false, _) => ALIKE / 2,
        };
        score >= needed
    }

    pub(crate) fn by_likeness(&mut self, offers: &[Offer], accept: impl Fn(&Self, &Offer) -> bool) {
        for offer in offers {
            if accept(self, offer) {
                self.join(offer.id, offer.file);
            }
        }
    }

    /// A rotten file does not give up its name for a copy of itself. `likest` has the entry that
    /// each file is most like.
    pub(crate) fn stays_behind(&self, offer: &Offer, likest: &HashMap<PresentId, EntryId>) -> bool {
        let is_its_own =
            |file| file != offer.file && likest.get(&file).is_none_or(|&id| id == offer.id);
        self.keeps_name_and_time(offer.id) && self.namesake(offer.id).is_some_and(is_its_own)
    }
}
