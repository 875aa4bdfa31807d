//! Checking data against its sidecar.

use std::io::Read;
use std::path::Path;

use super::read_only::{unless_updated, with_journal};
use crate::diagnose::{Consent, Examination, Facts, Plan, Scope, Selection};
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Job, Options, Stage};
use crate::journal::JournalState;
use crate::recover::Losses;
use crate::recover::{Reconstructor, Spool, prove};
use crate::report::{Outcome, Report};
use crate::scan::{Fingerprints, SidecarDamage, scan_sidecar, scan_stream};
use crate::sidecar::EntryId;
use crate::storage::{Kind, Stat};
use crate::workspace::{PresentId, Purpose, Target, Tree, Workspace, open};

/// Reports what is damaged, where, and whether it can be mended. Nothing is written.
///
/// `path` is a file, a device or a folder, or its sidecar, or a path inside a protected folder.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("disk.img");
/// # std::fs::write(&path, vec![7; 100_000])?;
/// let options = bitmend::Options::default();
/// bitmend::protect(&path, &options)?;
/// assert_eq!(bitmend::verify(&path, &options)?.status, bitmend::Status::Intact);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the sidecar is missing, unusable, foreign or newer, or it or a file changes meanwhile.
/// Damage and read errors are not errors: they are in the report.
pub fn verify(path: impl AsRef<Path>, options: &Options) -> Result<Report> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let workspace = Workspace::open(job, path, Purpose::Read)?;
        unless_updated(&workspace.sidecar, verify_workspace(&workspace))
    })
}

fn verify_workspace(workspace: &Workspace) -> Result<Report> {
    let scope = scope(workspace)?;
    // Under a lost catalog the parity is that of a later state, and would prove nothing.
    let is_deep = workspace.job.options.deep && !workspace.sidecar.has_lost_its_catalog();
    let spool = is_deep.then(|| Spool::new(&std::env::temp_dir()));
    let journal = JournalState::load(workspace);
    let examination = Examination::new(workspace, journal.unfinished(), scope, spool.as_ref())?;
    if let Some(spool) = &spool {
        prove(&Reconstructor::new(&examination.recovery, spool)?)?;
    }
    let report = examination.plan(Consent::RotOnly).report(&workspace.target, &Outcome::default());
    Ok(with_journal(workspace, &journal, report))
}

fn scope(workspace: &Workspace) -> Result<Scope> {
    let Options { deep, part, .. } = *workspace.job.options;
    match (deep, part, workspace.target.part.is_some()) {
        (true, Some(_), _) => Err(Error::invalid(
            "`Options::deep` recomputes parity that spans all the parts, so it cannot go with `Options::part`",
        )),
        (true, _, true) | (_, Some(_), true) => {
            let problem = "`Options::deep` and `Options::part` go with this whole folder, and not with a path inside it";
            Err(Error::at(ErrorKind::InvalidInput, &workspace.target.path, problem))
        }
        _ => Ok(workspace.scope_or(part.map_or(Scope::Whole, Scope::Part))),
    }
}

/// Checks a stream, such as a tape, against the sidecar that `options` name.
///
/// A stream has no time, so every difference counts as damage. It is read only once, so a stripe
/// with more wrong sectors than parity counts as lost, though a stored copy might still be decoded.
///
/// # Errors
/// As for [`verify`], and if no sidecar is named, it is that of a folder, or a read fails.
pub fn verify_from(mut reader: impl Read + Send, options: &Options) -> Result<Report> {
    let named = options.sidecar.clone().ok_or_else(|| {
        Error::invalid("a stream has no sidecar beside it; name one with `Options::sidecar`")
    })?;
    if options.deep || options.part.is_some() || !options.from.is_empty() {
        return Err(Error::invalid(
            "`Options::deep`, `Options::part` and `Options::from` read out of order, so they do not go with a stream",
        ));
    }
    Job::run(options, |job| {
        let target = Target::new("-".into(), named)?;
        let sidecar = open(job, &target, Purpose::Read)?;
        let (list, segments) = (&sidecar.list, sidecar.segments());
        if list[EntryId::ROOT].kind == Kind::Folder {
            return Err(Error::at(
                ErrorKind::SidecarForeign,
                &target.sidecar,
                "it was made for a folder, not for a stream",
            ));
        }
        let (damage, size) = scan_stream(job, &sidecar, &mut reader)?;
        let (mut sidecar_damage, mut losses) = (SidecarDamage::default(), Losses::default());
        let (slots, meter) = (0..sidecar.slots(), job.meter(Stage::Checking, sidecar.bytes()));
        scan_sidecar(job, &sidecar, &[slots], &meter, &mut sidecar_damage)?;
        losses.count(&damage, &sidecar_damage, segments);
        for segment in segments.iter() {
            losses.note_if_renewable(segment, &mut sidecar_damage);
        }

        let (mut tree, fingerprints) = (Tree::default(), Fingerprints::default());
        tree.push(
            PresentId::ROOT,
            b"",
            Kind::File,
            Stat { size, modified: list[EntryId::ROOT].modified, ..Stat::default() },
        );
        let matching = crate::matching::match_entries(
            list,
            &tree,
            &[],
            &mut Fingerprints::default(),
            &NoFiles,
        )?;
        let selection = Selection::new(
            &Scope::Whole,
            (list, segments, sidecar.slots()),
            (&tree, &matching, &fingerprints),
        );
        let facts = Facts {
            list,
            segments,
            tree: &tree,
            matching: &matching,
            selection: &selection,
            damage: &damage,
            sidecar_damage: &sidecar_damage,
            losses: &losses,
            journal: None,
            progress: &Default::default(),
        };
        let report = Plan::new(facts, Consent::RotOnly).report(&target, &Outcome::default());
        unless_updated(&sidecar, Ok(report))
    })
}

struct NoFiles;

impl crate::scan::ContentReader for NoFiles {
    fn digests(&self, files: &[PresentId]) -> Result<Vec<Option<u64>>> {
        Ok(vec![None; files.len()])
    }
    fn compare(
        &self,
        all: &[crate::scan::Comparison],
        _: &[EntryId],
    ) -> Result<Vec<Vec<crate::scan::Score>>> {
        Ok(vec![Vec::new(); all.len()])
    }
}
