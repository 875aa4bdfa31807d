//! Examining a stream, which can be read only once, and has no name and no time.

use std::collections::{HashMap, HashSet};
use std::io::Read;

use super::diagnosis::Diagnosis;
use super::ends::Ends;
use super::facts::{Facts, Overview};
use super::progress::RepairProgress;
use super::selection::Selection;
use crate::error::Result;
use crate::job::Job;
use crate::matching::Matching;
use crate::recover::RecoveryResult;
use crate::scan::{Damage, ScannedStream, SidecarDamage, scan_stream};
use crate::sidecar::{EntryId, Sidecar};
use crate::storage::{Kind, Stat};
use crate::workspace::{PresentId, Tree};

pub(crate) struct StreamExamination<'a> {
    sidecar: &'a Sidecar<'a>,
    /// It has the stream as its one file.
    tree: Tree,
    matching: Matching,
    selection: Selection,
    damage: Damage,
    sidecar_damage: SidecarDamage,
    recovered: RecoveryResult,
    /// Its ends cannot be looked at again.
    ends: Ends,
    /// These two stay empty.
    being_written: HashSet<EntryId>,
    progress: HashMap<EntryId, RepairProgress>,
}

impl<'a> StreamExamination<'a> {
    /// `sidecar` is that of a single file.
    pub(crate) fn new(job: &Job, sidecar: &'a Sidecar, reader: &mut dyn Read) -> Result<Self> {
        let segments = sidecar.segments();
        let selection = Selection::everything(segments.sectors(), sidecar.slots());
        let ScannedStream { damage, sidecar_damage, size, .. } = scan_stream(job, sidecar, reader)?;
        let recovered = RecoveryResult::of_parity_alone(&damage, &sidecar_damage, segments);

        // Under the recorded time, every difference counts as damage.
        let stat = Stat { size, modified: sidecar.list[EntryId::ROOT].modified, ..Stat::default() };
        let mut tree = Tree::default();
        tree.push(PresentId::ROOT, b"", Kind::File, stat);
        Ok(Self {
            sidecar,
            matching: Matching::of_one_file(&sidecar.list, &tree),
            tree,
            selection,
            damage,
            sidecar_damage,
            recovered,
            being_written: HashSet::new(),
            ends: Ends { starts: [(EntryId::ROOT, None)].into(), ..Ends::default() },
            progress: HashMap::new(),
        })
    }

    pub(crate) fn diagnosis(&self) -> Diagnosis<'_> {
        Diagnosis::new(Facts {
            list: &self.sidecar.list,
            segments: self.sidecar.segments(),
            tree: &self.tree,
            matching: &self.matching,
            selection: &self.selection,
            damage: &self.damage,
            sidecar_damage: &self.sidecar_damage,
            recovered: &self.recovered,
            being_written: &self.being_written,
            ends: &self.ends,
            journal: None,
            progress: &self.progress,
            overview: Overview::default(),
        })
    }
}
