//! Reading as much of a present file as it takes to tell which recorded file it is.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use rayon::prelude::*;

use super::file_reader::FileReader;
use super::samples::{self, Landmarks, Sample};
use crate::error::Result;
use crate::job::{Meter, Stage};
use crate::sidecar::EntryId;
use crate::storage::Access;
use crate::units::Bytes;
use crate::workspace::{PresentId, Workspace};

/// What is known so far of the content of present files.
#[derive(Default)]
pub(crate) struct Fingerprints {
    /// The files that a scan has found to differ from the entry that they were taken for.
    pub(crate) known_to_differ: HashSet<PresentId>,
    /// The files that have been read whole. One that could not be has `None`.
    pub(crate) digests: HashMap<PresentId, Option<u64>>,
}

impl Fingerprints {
    pub(crate) fn digest(&self, file: PresentId) -> Option<u64> {
        *self.digests.get(&file)?
    }
}

/// One present file, and the entries that it may be.
pub(crate) struct Comparison {
    pub(crate) file: PresentId,
    /// Those that its name, size or time suggests.
    pub(crate) entries: Vec<EntryId>,
    /// These are also compared from the end, which finds a file that has gained or lost bytes.
    pub(crate) maybe_shifted: Vec<EntryId>,
}

/// How much of a recorded entry a file has.
#[derive(Clone, Copy)]
pub(crate) struct Score {
    pub(crate) entry: EntryId,
    /// From 1 to [`ALIKE`](samples::ALIKE).
    pub(crate) share: u64,
}

/// All the reading that matching needs.
impl Workspace<'_> {
    /// The digest of each file, or `None` if it cannot be read.
    pub(crate) fn digests(&self, files: &[PresentId]) -> Result<Vec<Option<u64>>> {
        let file_of = |&file: &PresentId| self.tree.file_of(file);
        let mut distinct = files.to_vec();
        distinct.sort_by_key(file_of);
        distinct.dedup_by_key(|file| file_of(file));
        let size = |file: PresentId| self.tree[file].stat.size;
        let meter = self.job.meter(Stage::Searching, distinct.iter().map(|&file| size(file)).sum());
        let digest = |&file: &PresentId| Ok((file_of(&file), digest_of(self, file, &meter)?));
        let digests: HashMap<_, _> = distinct.par_iter().map(digest).collect::<Result<_>>()?;
        Ok(files.iter().map(|file| digests[&file_of(file)]).collect())
    }

    /// For each comparison, the large entries of which the file has anything. Any of `others` is
    /// tried too, if the file has one of its sampled sectors.
    pub(crate) fn compare(
        &self,
        comparisons: &[Comparison],
        others: &[EntryId],
    ) -> Result<Vec<Vec<Score>>> {
        let landmarks = Landmarks::new(self, others);
        let file_of = |&position: &usize| self.tree.file_of(comparisons[position].file);
        let mut positions = Vec::from_iter(0..comparisons.len());
        positions.sort_by_key(file_of);
        let compare_names = |names: &[usize]| {
            self.job.check_cancelled()?;
            let mut sampled = Sampled::default();
            let compare = |&position: &usize| {
                (position, scores(self, &comparisons[position], &landmarks, &mut sampled))
            };
            Ok(Vec::from_iter(names.iter().map(compare)))
        };
        let files = positions.par_chunk_by(|one, next| file_of(one) == file_of(next));
        let mut all_scores = files.map(compare_names).collect::<Result<Vec<_>>>()?.concat();
        all_scores.sort_by_key(|&(position, _)| position);
        Ok(all_scores.into_iter().map(|(_, scores)| scores).collect())
    }
}

/// The samples that have been taken of one file, under any of its names.
#[derive(Default)]
struct Sampled {
    in_place: Option<Vec<Sample>>,
    /// By the recorded size that they were lined up with.
    from_the_end: HashMap<Bytes, Vec<Sample>>,
}

/// The digest of a file under all its names, or `None` if it cannot be read under this one.
fn digest_of(workspace: &Workspace, file: PresentId, meter: &Meter) -> Result<Option<u64>> {
    let Workspace { job, root, tree, .. } = workspace;
    // The scan reports the cause, if this file is paired with an entry.
    let Ok(medium) = root.open(&tree.path(file), Access::Read) else { return Ok(None) };
    if !tree.speaks_for_all_names(file, &medium) {
        return Ok(None);
    }
    FileReader::new(&medium, tree[file].stat.size).digest(&job.checker, workspace.holes(), meter)
}

/// The digest of the first `size` bytes at this `path` from the root, or `None` if they cannot be read.
pub(crate) fn digest_at(
    workspace: &Workspace,
    path: &Path,
    size: Bytes,
    meter: &Meter,
) -> Result<Option<u64>> {
    let Ok(medium) = workspace.root.open(path, Access::Read) else { return Ok(None) };
    FileReader::new(&medium, size).digest(&workspace.job.checker, workspace.holes(), meter)
}

fn scores(
    workspace: &Workspace,
    comparison: &Comparison,
    landmarks: &Landmarks,
    sampled: &mut Sampled,
) -> Vec<Score> {
    let list = &workspace.sidecar.list;
    let file = comparison.file;
    let mut entries = comparison.entries.clone();
    entries.retain(|&id| !list[id].is_packed());
    if entries.is_empty() && landmarks.is_empty() {
        return Vec::new();
    }
    let in_place = sampled.in_place.get_or_insert_with(|| samples::in_place(workspace, file));

    entries.extend(landmarks.entries_with_any_of(in_place));
    entries.sort();
    entries.dedup();

    let mut scores = Vec::new();
    for entry in entries {
        let mut share = samples::share_in_common(workspace, in_place, entry);
        let has_other_size = list[entry].size != workspace.tree[file].stat.size;
        if has_other_size && comparison.maybe_shifted.contains(&entry) {
            let from_the_end = sampled
                .from_the_end
                .entry(list[entry].size)
                .or_insert_with(|| samples::from_the_end(workspace, file, entry));
            share = share.max(samples::share_in_common(workspace, from_the_end, entry));
        }
        // Nothing can be compared if the file is blank or the checks are lost. It may still be the
        // entry.
        if let share @ 1.. = share.unwrap_or(1) {
            scores.push(Score { entry, share });
        }
    }
    scores
}
