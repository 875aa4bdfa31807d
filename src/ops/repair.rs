//! Mending in place. `docs/safety.md` explains the order of the steps.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::diagnosis::Case;
use super::job::Job;
use super::journal::JournalWriter;
use super::rebuild::Truth;
use super::sectors::SectorSet;
use super::survey::{Site, Survey};
use super::target::Companion;
use super::{Options, Part, Problem, Report, Stage, Status, mend, restore};
use crate::error::{Error, ErrorKind, Result};
use crate::sidecar::{EntryId, SECTOR_BYTES, Stream};
use crate::storage::{self, Draft, Kind, Root, Stat, folder_of};

/// A dying disk may lose more sectors during each round.
const MOST_ROUNDS: usize = 4;

/// Mends the data in place, and the sidecar too. Only bytes that their CRC confirms are written.
///
/// Edited files are left alone unless `force` is set. The bytes that are replaced are first saved
/// for [`undo`](crate::undo). If this is interrupted, calling it again finishes the job.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let photos = folder.path().join("photos");
/// # std::fs::create_dir(&photos)?;
/// # std::fs::write(photos.join("cat.jpg"), "a picture")?;
/// let options = bitmend::Options::default();
/// bitmend::protect(&photos, &options)?;
/// std::fs::remove_file(photos.join("cat.jpg"))?;
///
/// assert_eq!(bitmend::repair(&photos, &options)?.status, bitmend::Status::Mended);
/// assert_eq!(std::fs::read(photos.join("cat.jpg"))?, b"a picture");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As for [`verify`](crate::verify), and if a write fails, another process is writing the same
/// sidecar, or the data is a device and `force` is not set.
pub fn repair(path: impl AsRef<Path>, options: &Options) -> Result<Report> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let mut earlier: Option<Report> = None;
        let mut rounds_left = MOST_ROUNDS;
        loop {
            let site = Site::open(job, path, !options.dry_run)?;
            let survey = Survey::new(&site, Part::WHOLE)?;
            if options.dry_run {
                return Ok(survey.verdict(options.force));
            }
            rounds_left -= 1;
            let mut report = run_round(&survey, rounds_left > 0)?;
            if let Some(earlier) = earlier.take() {
                report.bits_corrected += earlier.bits_corrected;
                report.sectors_rebuilt += earlier.sectors_rebuilt;
                report.parity_left = report.parity_left.min(earlier.parity_left);
                report
                    .findings
                    .extend(earlier.findings.into_iter().filter(|finding| finding.mended));
                report.undo = report.undo.or(earlier.undo);
                report.sidecar_damage = report.sidecar_damage.or(earlier.sidecar_damage);
                report.status = report.status.max(earlier.status.min(Status::Mended));
            }
            if !report.unfinished {
                return Ok(report);
            }
            earlier = Some(report);
        }
    })
}

/// The report says `unfinished` if something failed since the scan, and another round is needed.
fn run_round(survey: &Survey, may_repeat: bool) -> Result<Report> {
    let site = survey.site;
    let (options, list) = (site.job.options, &site.sidecar.list);
    let mut cases = survey.cases();
    let has_work = |case: &Case| match case.problem {
        Problem::Missing => !survey.lost.meets(list[case.id].sectors()),
        _ if list[case.id].kind == Kind::Symlink => true,
        _ => {
            survey.bad_sectors(case.id).any(|sector| !survey.lost.contains(sector))
                || mend::sets_length(survey, &survey.lost, case.id)
        }
    };
    let mut due: Vec<_> =
        cases.iter_mut().filter(|case| case.is_due(options.force) && has_work(case)).collect();
    let device = due.first().map(|_| mend::claim_device(site)).transpose()?.flatten();
    for case in
        due.iter_mut().filter(|case| site.live(case.id).is_some_and(|now| now.kind == Kind::File))
    {
        match site.root.open_to_write(&site.place(case.id)) {
            Err(error) if case.id == EntryId::ROOT => {
                return Err(error.advise("--output writes a mended copy elsewhere"));
            }
            Err(error) => case.obstacle = Some((error.to_string(), Status::Incomplete)),
            Ok(_) => {}
        }
    }
    due.retain(|case| case.obstacle.is_none());
    let wanted = survey.wanted(due.iter().map(|case| &**case));
    let mut truth = Truth::new(survey, &wanted, true, folder_of(&site.target.stored).into())?;
    let bytes = wanted.iter().count() as u64 * SECTOR_BYTES;

    site.tree.litter.iter().try_for_each(|path| site.root.remove(path))?;
    storage::remove_stale_draft(&site.target.companion(Companion::Journal))?;
    if !due.is_empty() {
        write_journal(survey, &mut truth, &due, bytes)?;
        mend::stage(survey, &mut truth, due.iter().map(|case| case.id))?;
    }
    let meter = site.job.meter(Stage::Writing, bytes);
    let mut restorer = restore::Restorer::new(&site.root, list);
    for case in &mut due {
        let (id, path) = (case.id, site.place(case.id));
        let done = match site.live(id) {
            Some(now) if now.kind.has_data() => {
                mend::write(survey, &mut truth, case, device.as_ref(), &meter).map(|()| true)
            }
            Some(_) => site
                .root
                .remove(&path)
                .and_then(|()| restorer.restore(&mut truth, id, &path, &meter)),
            None => restorer.restore(&mut truth, id, &path, &meter),
        };
        match done {
            Err(error) if site.live(id).is_none() && restore::concerns_one_entry(&error) => {
                case.obstacle = Some((error.to_string(), Status::Incomplete));
            }
            done => case.treated = done?,
        }
    }
    let worked = !due.is_empty();
    finish_interrupted(survey, &cases, &mut restorer)?;
    restorer.finish()?;

    let failed_since =
        |sector: u64| !wanted.contains(sector) && !survey.damage.unreadable.contains(sector);
    let late = truth.unreadable.iter().any(failed_since);
    let again = late && may_repeat;
    let undo = if again { None } else { close_journal(site, worked)? };
    let unmended = mend_sidecar(survey, &truth)?;
    let mut report = survey.report(&cases, &truth.lost, options.force);
    survey.report_sidecar(
        &mut report,
        |stream, number| unmended.contains(site.sidecar.geometry.slot(stream, number).0),
        true,
    );
    if site.journal.is_some() {
        report.status = report.status.max(Status::Mended);
    }
    if late && !again {
        report.status = report.status.max(Status::Mendable);
    }
    let is_hopeless = |(stream, numbers): (Stream, Range<u64>)| {
        numbers.into_iter().all(|number| survey.is_beyond_repair(stream, number))
    };
    let slipped = !unmended
        .iter()
        .flat_map(|slot| site.sidecar.geometry.contents(slot..slot + 1))
        .all(is_hopeless);
    (report.undo, report.unfinished) = (undo, again || slipped && may_repeat);
    Ok(report)
}

fn write_journal(survey: &Survey, truth: &mut Truth, due: &[&mut Case], bytes: u64) -> Result<()> {
    let (site, job) = (survey.site, survey.site.job);
    let draft = Draft::new(&site.target.companion(Companion::Journal)).map_err(|error| {
        error.advise("a repair keeps a journal beside the sidecar; --output needs none")
    })?;
    draft.give(Stat::of(&site.target.stored).ok().map(|stat| stat.owner.0), None);
    let mut journal =
        JournalWriter::new(&draft, &job.checker, site.journal.as_ref(), !job.options.no_undo)?;
    let meter = job.meter(Stage::Saving, bytes);
    due.iter().try_for_each(|case| mend::save(survey, truth, case, &mut journal, &meter))?;
    journal.finish()?;
    for live in due.iter().filter_map(|case| site.matching.live(case.id)) {
        // Opening a read-only file for writing changes its stamp.
        site.tree.ensure_unchanged(&site.root, live, site.tree.list[live].mode & 0o200 != 0)?;
    }
    job.proceed()?;
    draft.publish()
}

/// Syncs, and gives their times and modes to, the entries that an interrupted repair wrote.
fn finish_interrupted(
    survey: &Survey,
    cases: &[Case],
    restorer: &mut restore::Restorer,
) -> Result<()> {
    let site = survey.site;
    let is_treated =
        |id| cases.binary_search_by_key(&id, |case| case.id).is_ok_and(|at| cases[at].treated);
    for id in site.sidecar.list.ids().filter(|&id| site.journal.is_some() && !is_treated(id)) {
        let (Some(record), Some(now)) = (survey.resumed(id), site.live(id)) else { continue };
        match record.before {
            Some(_) if now.kind.has_data() => {
                let medium = site.root.open(&site.place(id), storage::Access::Read)?;
                mend::seal(&medium, now, record.after)?;
            }
            _ => restorer.adopt(id, &site.place(id))?,
        }
    }
    Ok(())
}

/// Gives the path of the undo file, if the journal became one.
fn close_journal(site: &Site, worked: bool) -> Result<Option<PathBuf>> {
    let [journal, undo, stage] =
        [Companion::Journal, Companion::Undo, Companion::Stage].map(|c| site.target.companion(c));
    storage::remove(&stage)?;
    let saves = site.journal.as_ref().is_none_or(|earlier| earlier.saves)
        && !(worked && site.job.options.no_undo);
    match worked || site.journal.is_some() {
        true if saves => return storage::rename(&journal, &undo).map(|()| Some(undo)),
        true => storage::remove(&undo)?,
        false => {}
    }
    storage::remove(&journal).map(|()| None)
}

/// Gives the slots that could not be mended.
fn mend_sidecar(survey: &Survey, truth: &Truth) -> Result<SectorSet> {
    let (site, damage) = (survey.site, &survey.sidecar_damage);
    let (geometry, mut unmended) = (site.sidecar.geometry, SectorSet::default());
    if damage.pages.is_empty() && damage.parity.is_empty() && site.sidecar.bytes == geometry.bytes()
    {
        return Ok(unmended);
    }
    let medium = Root::new(&site.target.stored)?.open_to_write(Path::new(""))?;
    if medium.stat()?.size != site.sidecar.bytes {
        return Err(Error::at(
            ErrorKind::Changed,
            &site.target.sidecar,
            "it changed during the repair",
        ));
    }
    for (stream, numbers) in geometry.contents(0..geometry.slots()) {
        for number in damage.of(stream).within(numbers) {
            site.job.proceed()?;
            let slot = geometry.slot(stream, number);
            match if stream == Stream::Index {
                site.sidecar.page(number)
            } else {
                truth.parity(number)?
            } {
                Some(content) => medium.write(&content, slot.offset())?,
                None => unmended.insert(slot.0),
            }
        }
    }
    medium.set_len(geometry.bytes())?;
    medium.sync().map(|()| unmended)
}
