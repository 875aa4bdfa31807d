//! What present files hold, as far as it takes to tell which recorded file each of them is.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use super::data_reader::Pairing;
use super::file_reader::FileReader;
use crate::codes::sector::{BLANK, Check, Words, blank_words};
use crate::error::Result;
use crate::job::Stage;
use crate::sidecar::{EntryId, SECTOR_BYTES};
use crate::storage::{Access, Kind};
use crate::workspace::{PresentId, Workspace};

/// The likeness of two files whose samples are the same. That of unrelated ones is zero.
pub(crate) const ALIKE: u64 = 64;
/// So many files that share one sector are tried for a present file that has it.
const MOST_SHARING: usize = 4;

#[derive(Clone, Default)]
pub(crate) struct Fingerprints {
    /// Files that are known to differ from the entry whose name and size they have.
    pub(crate) doubted: HashSet<PresentId>,
    /// `None` for a file that cannot be read.
    pub(crate) digests: HashMap<PresentId, Option<u64>>,
    /// For each file that has been compared, the entries that it is at all like, and how much.
    pub(crate) likeness: HashMap<PresentId, Vec<(EntryId, u64)>>,
    /// The entries that they have been compared with.
    pub(crate) compared: HashSet<EntryId>,
    /// Files whose bytes the journal of a repair accounts for.
    pub(crate) journaled: Vec<(EntryId, PresentId)>,
}

/// What the plan has to know before it can tell who is who.
pub(crate) enum Question {
    Digests(Vec<PresentId>),
    /// Each file comes with the entries that its name, size or time suggest.
    Likeness {
        files: Vec<(PresentId, Vec<EntryId>)>,
        entries: Vec<EntryId>,
    },
}

impl Fingerprints {
    pub(crate) fn answer(&mut self, workspace: &Workspace, question: Question) -> Result<()> {
        match question {
            Question::Digests(files) => {
                self.digests.extend(files.iter().copied().zip(digests(workspace, &files)?))
            }
            Question::Likeness { files, entries } => {
                let landmarks = landmarks(workspace, &entries);
                let compare = |(file, suggested): (PresentId, Vec<EntryId>)| {
                    workspace
                        .job
                        .proceed()
                        .map(|()| (file, compare(workspace, file, suggested, &landmarks)))
                };
                let found: Result<Vec<_>> = files.into_par_iter().map(compare).collect();
                self.likeness.extend(found?);
                self.compared.extend(entries);
            }
        }
        Ok(())
    }
}

fn digests(workspace: &Workspace, files: &[PresentId]) -> Result<Vec<Option<u64>>> {
    let size = |file: PresentId| workspace.tree[file].stat.size;
    let meter = workspace.job.meter(Stage::Searching, files.iter().map(|&file| size(file)).sum());
    let digest = |&file: &PresentId| match workspace
        .root
        .open(&workspace.tree.path(file), Access::Read)
    {
        Ok(medium) => FileReader::new(&medium, size(file)).digest(&workspace.job.checker, &meter),
        Err(_) => Ok(None),
    };
    files.par_iter().map(digest).collect()
}

/// The indices that are sampled in a file with so many, each with how many it stands for. They
/// do not depend on the size, so that a file which was cut or padded still meets its own.
fn sampled(indices: u64) -> impl Iterator<Item = (u64, u64)> {
    let step = |index: u64| (index / 4).max(1);
    let all = std::iter::successors(Some(0), move |&index| Some(index + step(index)));
    all.take_while(move |&at| at < indices).map(move |at| (at, step(at).min(indices - at)))
}

fn recorded(workspace: &Workspace, id: EntryId, index: u64) -> Option<Check> {
    workspace.sidecar.check(workspace.sidecar.list[id].sector_at(index)?)
}

/// The entries that have each sampled sector.
type Landmarks = HashMap<(u64, u64), Vec<EntryId>>;

fn landmarks(workspace: &Workspace, entries: &[EntryId]) -> Landmarks {
    let mut landmarks = Landmarks::new();
    for &id in entries {
        for (index, _) in sampled(workspace.sidecar.list[id].indices()) {
            if let Some(check) = recorded(workspace, id, index) {
                let sharing = landmarks.entry((index, check.crc())).or_default();
                sharing.extend((sharing.len() < MOST_SHARING).then_some(id));
            }
        }
    }
    landmarks
}

struct Sample {
    index: u64,
    weight: u64,
    check: Check,
    /// Unrelated files share blank words, and a hole hides what a word held.
    telling: Words,
}

fn sample(workspace: &Workspace, file: PresentId) -> Vec<Sample> {
    let Ok(medium) = workspace.root.open(&workspace.tree.path(file), Access::Read) else {
        return Vec::new();
    };
    medium.stop_reading_ahead();
    let take = |(index, weight)| {
        let mut sector = BLANK;
        medium.read(&mut sector, index * SECTOR_BYTES);
        Sample {
            index,
            weight,
            check: workspace.job.checker.check(&sector),
            telling: !blank_words(&sector),
        }
    };
    let samples = sampled(workspace.tree[file].stat.size.div_ceil(SECTOR_BYTES)).map(take);
    samples.filter(|sample| sample.telling != 0).collect()
}

/// The share of the words that stand in their place, or `None` if no word tells.
fn likeness(workspace: &Workspace, samples: &[Sample], id: EntryId) -> Option<u64> {
    let (mut same, mut all) = (0, 0);
    for sample in samples {
        let Some(check) = recorded(workspace, id, sample.index) else { continue };
        let matching = sample.telling & !check.differing_words(&sample.check);
        same += sample.weight * u64::from(matching.count_ones());
        all += sample.weight * u64::from(sample.telling.count_ones());
    }
    (ALIKE * same).checked_div(all)
}

fn compare(
    workspace: &Workspace,
    file: PresentId,
    mut entries: Vec<EntryId>,
    landmarks: &Landmarks,
) -> Vec<(EntryId, u64)> {
    let samples = sample(workspace, file);
    let met =
        samples.iter().filter_map(|sample| landmarks.get(&(sample.index, sample.check.crc())));
    entries.extend(met.flatten());
    entries.sort();
    entries.dedup();
    let scored =
        entries.into_iter().filter_map(|id| Some((id, likeness(workspace, &samples, id)?)));
    scored.filter(|&(_, score)| score > 0).collect()
}

/// Whether too little of the data is what the sidecar was made for. It is given the benefit of
/// the doubt where it has the recorded name and the sidecar lies at home.
pub(crate) fn is_foreign(workspace: &Workspace, pairing: &Pairing) -> Result<bool> {
    /// How many of the largest files are looked into.
    const SAMPLED: usize = 64;
    let (list, tree) = (&workspace.sidecar.list, &workspace.tree);
    let (root, Some(now)) = (&list[EntryId::ROOT], tree.entries.first()) else { return Ok(false) };
    let present: u64 = tree.entries.iter().map(|present| present.stat.size).sum();
    // A device's name says nothing about which disk it is today.
    let has_name = now.name == root.name && now.kind != Kind::Device;
    if has_name && (now.kind == Kind::File || present == 0 || workspace.target.is_at_home()) {
        return Ok(false);
    }
    if list.sectors() == 0 {
        return Ok(now.kind != Kind::Folder && !now.has_size_of(root));
    }
    let mut pairs = Vec::from_iter(list.ids().filter_map(|id| Some((id, pairing.present(id)?))));
    pairs.retain(|&(id, _)| list[id].size > 0);
    pairs.sort_by_key(|&(id, _)| std::cmp::Reverse(list[id].size));
    let shared =
        |&(id, file): &(EntryId, PresentId)| list[id].size.min(tree[file].stat.size) as f64;
    let (mut confirmed, mut looked_at) = (0.0, 0.0);
    for pair @ &(id, file) in pairs.iter().take(SAMPLED) {
        confirmed += shared(pair) * likeness_in_place(workspace, id, file)? as f64 / ALIKE as f64;
        looked_at += shared(pair);
    }
    let estimate = pairs.iter().map(shared).sum::<f64>() * confirmed / looked_at.max(1.0);
    let is_unmoved = |&(id, file): &(EntryId, PresentId)| {
        tree[file].has_time_of(&list[id]) && tree[file].has_size_of(&list[id])
    };
    let is_vouched_for = has_name && pairs.iter().any(is_unmoved);
    Ok(!is_vouched_for && 16.0 * estimate <= list.data_bytes().min(present) as f64)
}

fn likeness_in_place(workspace: &Workspace, id: EntryId, file: PresentId) -> Result<u64> {
    let entry = &workspace.sidecar.list[id];
    if !entry.is_packed() {
        let (samples, size) = (sample(workspace, file), workspace.tree[file].stat.size);
        // Blank data has nothing but its size to go by.
        let by_size = if size == entry.size { ALIKE } else { 0 };
        return Ok(likeness(workspace, &samples, id).unwrap_or(by_size));
    }
    let Ok(medium) = workspace.root.open(&workspace.tree.path(file), Access::Read) else {
        return Ok(0);
    };
    let mut content = BLANK;
    medium.read(&mut content[..entry.size as usize], 0);
    let (crc, right) =
        (workspace.job.checker.crc(&content), crate::sidecar::crc_of_digest(entry.digest));
    let is_near = entry.size >= 64 && crate::codes::sector::single_flip(crc, right).is_some();
    Ok(if crc == right || is_near { ALIKE } else { 0 })
}
