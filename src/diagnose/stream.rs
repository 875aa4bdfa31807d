//! Examining a stream, which can be read only once, and has no name and no time.

use std::collections::HashMap;
use std::io::Read;

use super::diagnosis::Diagnosis;
use super::ends::Ends;
use super::facts::Facts;
use super::progress::RepairProgress;
use super::selection::Selection;
use crate::error::Result;
use crate::job::{Job, Stage};
use crate::matching::Matching;
use crate::recover::Losses;
use crate::scan::{Damage, ScannedStream, SidecarDamage, scan_sidecar, scan_stream};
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
    losses: Losses,
    /// These two stay empty.
    ends: Ends,
    progress: HashMap<EntryId, RepairProgress>,
}

impl<'a> StreamExamination<'a> {
    /// `sidecar` is that of a single file.
    pub(crate) fn new(job: &Job, sidecar: &'a Sidecar, reader: &mut dyn Read) -> Result<Self> {
        let segments = sidecar.segments();
        let selection = Selection::everything(segments.sectors(), sidecar.slots());
        let ScannedStream { mut damage, size, .. } = scan_stream(job, sidecar, reader)?;
        // No sector can be looked for at another offset, so none is known to be unrelated.
        damage.unrelated = Default::default();

        let mut sidecar_damage = SidecarDamage::default();
        let meter = job.meter(Stage::Checking, sidecar.bytes());
        let slots = std::slice::from_ref(&selection.slots);
        scan_sidecar(job, sidecar, slots, &meter, &mut sidecar_damage)?;
        let mut losses = Losses::default();
        losses.count(&damage, &sidecar_damage, segments);
        for segment in segments.iter() {
            losses.note_if_renewable(segment, &mut sidecar_damage);
        }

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
            losses,
            ends: Ends::default(),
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
            losses: &self.losses,
            ends: &self.ends,
            journal: None,
            progress: &self.progress,
        })
    }
}
