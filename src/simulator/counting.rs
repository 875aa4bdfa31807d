//! Seeing which of the rare states a command has been through.

use std::path::PathBuf;

use super::commands::{Ran, Said};
use super::coverage::Rare;
use super::history::Command;
use super::look::{Look, recorded_in};
use super::world::World;
use crate::units::Generation;

impl World {
    fn count_states_of_undo(&mut self, ran: &Ran, before: &Look, after: &Look) {
        let has_new_records = |ending: &str| {
            let is_new = |path: &&PathBuf| !before.image.0.contains_key(*path);
            after.image.0.keys().filter(is_new).any(|path| path.to_string_lossy().ends_with(ending))
        };
        let is_snapshotted = |path: &PathBuf| {
            self.places.name(path).is_some_and(|name| self.is_in_snapshot(before, name))
        };
        let (has_snapshot, undone) = match &ran.result {
            Ok(Said::Undone(undone)) => (undone.entries.iter().any(is_snapshotted), undone.clone()),
            _ => (false, Default::default()),
        };
        let has_refused =
            |words: &str| ran.result.as_ref().is_err_and(|it| it.to_string().contains(words));
        let is_from_the_folder = !undone.entries.is_empty()
            && [&self.places.undo, &self.places.journal]
                .iter()
                .all(|path| before.bytes(path).is_none());
        let is_update_undone =
            matches!(ran.command, Command::UndoUpdate { .. }) && ran.result.is_ok();
        let is_used_up = |path: &&PathBuf| !after.image.0.contains_key(*path);
        let mut used_up = before.image.0.keys().filter(is_used_up);
        let has_slots = used_up.any(|path| path.to_string_lossy().ends_with(".slots"));

        let coverage = &mut self.coverage;
        coverage.count_if(
            !undone.last_copies.is_empty() || has_refused("could bring it back"),
            Rare::UndoKeptALastCopy,
        );
        coverage.count_if(
            !undone.in_doubt.is_empty() || has_refused("another name"),
            Rare::UndoLeftAFileInDoubt,
        );
        coverage.count_if(has_snapshot, Rare::UndoOfASnapshottedFile);
        coverage.count_if(is_from_the_folder, Rare::EarlierRepairUndone);
        coverage.count_if(has_new_records(".sectors"), Rare::SectorsKept);
        coverage.count_if(has_new_records(".needed-slots"), Rare::SlotsKeptForAnOlderRecord);
        coverage.count_if(has_new_records(".needed-sidecar"), Rare::SidecarKeptForAnOlderRecord);
        coverage.count_if(is_update_undone && has_slots, Rare::UpdateUndoneFromSlots);
        coverage.count_if(is_update_undone && !has_slots, Rare::UpdateUndoneFromASidecar);
    }

    pub(super) fn count_states(&mut self, ran: &Ran, before: &Look, after: &Look) {
        self.count_states_of_undo(ran, before, after);
        self.coverage.count_rules(before.report.as_ref().ok());
        self.coverage.count_rules(ran.result.as_ref().ok().and_then(Said::report));
        let places = &self.places;
        let inode = |look: &Look, path| look.image.0.get(path).map(|node| node.inode);
        let is_new = after.recorded != before.recorded;
        let is_in_place = inode(before, &places.sidecar) == inode(after, &places.sidecar);
        let was_linked = inode(before, &places.sidecar) == inode(before, &places.copy);
        let borrows_from_another_state =
            matches!(ran.command, Command::Repair { from_copy: true, .. })
                && before.sidecar_damage().is_some()
                && recorded_in(places, &places.copy)
                    .is_some_and(|files| files != self.memory.in_force);
        let has_staging_file = places.sidecar.with_extension("mend.stage").exists();
        let has_journal = places.journal.exists();

        let coverage = &mut self.coverage;
        coverage.count_if(is_new && places.is_set, Rare::SetUpdated);
        coverage.count_if(is_new && is_in_place, Rare::CommitInPlace);
        coverage.count_if(is_new && ran.result.is_err(), Rare::CommitInForceThoughItFailed);
        coverage.count_if(is_new && was_linked, Rare::UpdateOfLinkedSidecar);
        coverage
            .count_if(is_new && before.sidecar_damage().is_some(), Rare::UpdateOfDamagedSidecar);
        coverage.count_if(borrows_from_another_state, Rare::RepairWithAnotherStateAsCopy);
        coverage.count_if(has_journal, Rare::RepairUnfinished);
        let is_a_repair = matches!(ran.command, Command::Repair { .. });
        coverage.count_if(has_staging_file && is_a_repair, Rare::RepairStagedSectors);
        coverage.count_if(has_journal && self.memory.is_journal_rotten, Rare::JournalUnreadable);
        coverage.count_if(!ran.was_hindered && ran.result.is_err(), Rare::CommandRefused);
        let is_merged = |one: &crate::Finding| one.moved_to.is_some() && one.size_found.is_none();
        coverage.count_if(before.findings().iter().any(is_merged), Rare::FolderMerged);
        let (Some(old), Some(new)) = (&before.catalog, &after.catalog) else { return };
        let has_groups = new.segments.iter().any(|segment| segment.layout().groups > 2);
        let has_gap = new.used().windows(2).any(|pair| pair[0].end < pair[1].start);
        coverage.count_if(has_groups, Rare::SeveralGroups);
        coverage.count_if(is_new && new.segments.iter().len() > 2, Rare::ThreeSegments);
        coverage.count_if(is_new && has_gap, Rare::GapBetweenSegments);
        coverage.count_if(
            old.generation > Generation::FRESH && new.head_room > old.head_room,
            Rare::HeadRoomOutgrown,
        );
        coverage.count_if(new.redo_block.is_some(), Rare::ParityWaitsToBeMoved);
    }
}
