//! What a repair in place writes, and how.

use std::collections::HashMap;
use std::path::PathBuf;

use crate::diagnose::{Cause, Consent, Facts, RepairProgress, Verdict};
use crate::matching::Placement;
use crate::report::Status;
use crate::scan::SectorSet;
use crate::sidecar::{Entry, EntryId, SECTOR_BYTES};
use crate::storage::{Kind, Time};
use crate::workspace::PresentEntry;

/// In the order in which they are carried out, since the first two may read what the last replaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Action {
    /// It is missing, and is made anew.
    Create,
    /// It is made anew, and then takes the name. Other hard links keep the old bytes.
    Replace,
    /// Its wrong sectors are overwritten.
    Overwrite,
    /// An interrupted repair made it, and it may lack its time or a sync.
    Adopt,
}

#[derive(Debug)]
pub(crate) struct Step {
    pub(crate) id: EntryId,
    pub(crate) path: PathBuf,
    pub(crate) action: Action,
    /// The indices that are wrong, lost ones too.
    pub(crate) wrong: SectorSet,
    /// Whether it is dropped if any of them cannot be proven after all.
    pub(crate) all_or_nothing: bool,
    /// The time that it is left with, unless an interrupted repair has settled that.
    pub(crate) time: Time,
}

/// A file gets its old length back only if its last bytes are proven. `written` is the last index
/// that is.
pub(crate) fn size_after(
    entry: &Entry,
    now: &PresentEntry,
    is_end_lost: bool,
    written: Option<u64>,
) -> u64 {
    match now.kind {
        Kind::Device => now.stat.size,
        _ if is_end_lost => now.stat.size.max(written.map_or(0, |last| (last + 1) * SECTOR_BYTES)),
        _ => entry.size,
    }
}

/// Gives the cases that cannot be written an obstacle.
pub(crate) fn steps(facts: &Facts, verdicts: &mut [Verdict], consent: Consent) -> Vec<Step> {
    if is_bare_mount_point(facts, verdicts) {
        for verdict in verdicts.iter_mut().filter(|verdict| verdict.is_whole) {
            verdict.obstacle = Some((
                "none of the files is here, as if the disk were not mounted".into(),
                Status::Lost,
            ));
        }
        return Vec::new();
    }
    let (links, mut steps) = (Links::new(facts, verdicts, consent), Vec::new());
    for verdict in verdicts.iter_mut().filter(|verdict| verdict.is_due(consent)) {
        match choose(facts, verdict, &links) {
            Ok(action) => {
                steps.extend(action.map(|action| step(facts, verdict.id, action, verdict.cause)))
            }
            Err(why) => verdict.obstacle = Some((why.into(), Status::Lost)),
        }
    }
    steps.extend(resumptions(facts, &steps));
    steps.sort_by_key(|step| (step.action, step.id));
    steps
}

/// Whether no protected file is here, and none could be brought back.
fn is_bare_mount_point(facts: &Facts, verdicts: &[Verdict]) -> bool {
    let has_bytes = |verdict: &&Verdict| facts.list[verdict.id].size > 0;
    facts.is_vacant()
        && verdicts.iter().filter(has_bytes).all(|verdict| !verdict.is_whole)
        && verdicts.iter().any(|verdict| !verdict.is_whole)
}

impl Facts<'_> {
    /// Whether a folder had files, and has none of them now, nor anything in their place.
    pub(crate) fn is_vacant(&self) -> bool {
        let mut files =
            self.list.ids().skip(1).filter(|&id| self.list[id].kind == Kind::File).peekable();
        files.peek().is_some() && files.all(|id| self.matching.placement(id) == Placement::Missing)
    }
}

fn choose(facts: &Facts, verdict: &Verdict, links: &Links) -> Result<Option<Action>, &'static str> {
    let (entry, Some(now)) = (&facts.list[verdict.id], facts.present(verdict.id)) else {
        return Ok(verdict.is_whole.then_some(Action::Create));
    };
    if verdict.cause != Cause::Rot && !verdict.is_whole {
        return Ok(None);
    }
    if now.kind == Kind::Symlink {
        return Ok(Some(Action::Replace));
    }
    if !links.may_write_through(facts, verdict, now) {
        let why = "it can be mended only in part, and a hard link gives it another name that may be another file";
        return if verdict.is_whole { Ok(Some(Action::Replace)) } else { Err(why) };
    }
    let (lost, last) = (&facts.losses.lost, entry.sectors().end.wrapping_sub(1));
    let can_gain = verdict.is_whole
        || !entry.is_packed()
            && (facts.wrong_sectors(verdict.id).any(|sector| !lost.contains(sector))
                || facts.damage.filled_holes.contains_key(&verdict.id)
                || !now.has_size_of(entry) && !lost.contains(last));
    Ok(can_gain.then_some(Action::Overwrite))
}

fn step(facts: &Facts, id: EntryId, action: Action, cause: Cause) -> Step {
    let (entry, damage) = (&facts.list[id], &facts.damage);
    let mut wrong = damage.filled_holes.get(&id).cloned().unwrap_or_default();
    wrong.extend(facts.wrong_sectors(id).map(|sector| entry.index_of(sector)));
    wrong.extend((entry.is_packed() && damage.touches(facts.list, id)).then_some(0));
    let time = match facts.present(id) {
        Some(now) if matches!(cause, Cause::Rot | Cause::Unsure) => now.stat.modified,
        _ => entry.modified,
    };
    let all_or_nothing = cause != Cause::Rot || action != Action::Overwrite;
    Step { id, path: facts.place(id), action, wrong, all_or_nothing, time }
}

/// What an interrupted repair wrote may not have reached the medium, so it is written again.
fn resumptions(facts: &Facts, steps: &[Step]) -> Vec<Step> {
    let taken: std::collections::HashSet<_> = steps.iter().map(|step| step.id).collect();
    let is_due = |(id, account): &(&EntryId, &RepairProgress)| {
        account.is_written_by_repair()
            && facts.selection.covers(facts.list, **id)
            && facts.present(**id).is_some()
            && !taken.contains(id)
    };
    let resume = |(&id, _)| {
        let is_rewritten = facts.list[id].kind.has_data()
            && facts.journal.is_some_and(|journal| journal.records[&id].before.is_some());
        step(facts, id, if is_rewritten { Action::Overwrite } else { Action::Adopt }, Cause::Rot)
    };
    facts.progress.iter().filter(is_due).map(resume).collect()
}

/// What is known of the names that each file with hard links has.
struct Links(HashMap<(u64, u64), Names>);

#[derive(Default)]
struct Names {
    /// How many lie in the folder.
    inside: u32,
    /// The contents that those should hold which are due to be written.
    due: Vec<(u64, u64)>,
    /// The same for those that are sound, or damaged and no more.
    claimed: Vec<(u64, u64)>,
}

impl Links {
    fn new(facts: &Facts, verdicts: &[Verdict], consent: Consent) -> Self {
        let is_linked =
            |present: &&PresentEntry| present.kind == Kind::File && present.stat.links > 1;
        let mut all = HashMap::<_, Names>::new();
        for present in facts.tree.entries.iter().filter(is_linked) {
            all.entry(present.stat.inode).or_default().inside += 1;
        }
        for id in facts.list.ids() {
            let Some(names) =
                facts.present(id).filter(is_linked).and_then(|now| all.get_mut(&now.stat.inode))
            else {
                continue;
            };
            let verdict = verdicts
                .binary_search_by_key(&id, |verdict| verdict.id)
                .ok()
                .map(|at| &verdicts[at]);
            let content = facts.list[id].content();
            names
                .due
                .extend(verdict.is_some_and(|verdict| verdict.is_due(consent)).then_some(content));
            names.claimed.extend(
                verdict.is_none_or(|verdict| verdict.cause == Cause::Rot).then_some(content),
            );
        }
        Self(all)
    }

    /// Whether every other name of a file is better off for a write to it.
    fn may_write_through(&self, facts: &Facts, verdict: &Verdict, now: &PresentEntry) -> bool {
        let Some(names) = self.0.get(&now.stat.inode).filter(|_| now.stat.links > 1) else {
            return true;
        };
        let content = facts.list[verdict.id].content();
        let is_all_due =
            names.due.iter().filter(|&&due| due == content).count() >= now.stat.links as usize;
        let is_itself =
            facts.progress.get(&verdict.id).is_some_and(RepairProgress::is_written_by_repair)
                || resembles(facts, verdict.id)
                || names.inside >= now.stat.links
                    && facts.matching.is_time_unique(facts.list, now.stat.modified);
        is_all_due
            || verdict.cause == Cause::Rot
                && is_itself
                && names.claimed.iter().all(|&claim| claim == content)
    }
}

/// Whether a fair part of a damaged file is still what was recorded.
pub(crate) fn resembles(facts: &Facts, id: EntryId) -> bool {
    let (entry, damage) = (&facts.list[id], &facts.damage);
    let size = facts.present(id).map_or(0, |now| now.stat.size);
    let is_kin = |sector: u64| {
        [&damage.flipped, &damage.with_scattered_flips, &damage.shifted]
            .iter()
            .any(|set| set.contains(sector))
    };
    if entry.is_packed() {
        return facts
            .wrong_sectors(id)
            .all(|sector| is_kin(sector) || damage.small_unreadable.contains(&id));
    }
    let present = entry.sectors().take_while(|&sector| entry.bytes_in(sector).start < size).count();
    let is_there =
        |&sector: &u64| entry.bytes_in(sector).start < size && !damage.unreadable.contains(sector);
    let foreign =
        facts.wrong_sectors(id).filter(is_there).filter(|&sector| !is_kin(sector)).count();
    4 * foreign < 3 * present
}
