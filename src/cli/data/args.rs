//! The arguments of the commands that work with a sidecar.

use std::path::{Path, PathBuf};

use bitmend::{Options, Part, Redundancy};
use clap::{ArgGroup, Args, Subcommand};

use super::wildcards;
use crate::cli::exit::{Failure, Outcome};
use crate::cli::map;

#[derive(Subcommand)]
pub(in crate::cli) enum Command {
    /// Write PATH.mend, the sidecar of a file, a disk or a folder
    #[command(
        after_help = "Example:\n  bitmend protect disk.img\n  bitmend protect photos/ -r 10 --exclude '*.tmp'\n  bitmend protect backup.7z.0* --sidecar backup.mend\n  dd if=/dev/sdb | bitmend protect - --output disk.img"
    )]
    Protect {
        #[command(flatten)]
        target: Target,
        /// Parity as a share of the data, 0.1 to 100
        #[arg(short, long, value_name = "PERCENT", default_value = "5")]
        redundancy: Redundancy,
        /// Leave out what matches, as in .gitignore; the sidecar remembers it
        #[arg(long, value_name = "GLOB")]
        exclude: Vec<String>,
        /// Cover what matches, even if it is excluded; the sidecar remembers it
        #[arg(long, value_name = "GLOB", hide_short_help = true)]
        include: Vec<String>,
        /// Give the holes of sparse files no parity; the sidecar remembers it
        #[arg(long, hide_short_help = true)]
        sparse: bool,
        /// With PATH "-": store standard input here, while protecting it
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        /// Replace an existing sidecar, without checking the data against it
        #[arg(long)]
        force: bool,
        /// Do not keep the sidecar that is replaced, unless an older record needs it
        #[arg(long, hide_short_help = true)]
        no_undo: bool,
    },
    /// Say what is damaged, where, and whether it can be mended
    #[command(
        after_help = "Example:\n  bitmend verify disk.img --map damage.svg\n  bitmend verify photos/ --no-cache --part 3/7"
    )]
    Verify {
        #[command(flatten)]
        target: Target,
        /// Recompute every check and all parity, which proves that the sidecar would repair
        #[arg(long, hide_short_help = true)]
        deep: bool,
        /// Read the medium, not the page cache
        #[arg(long, hide_short_help = true)]
        no_cache: bool,
        /// Check share K of N; the N shares cover everything once
        #[arg(long, value_name = "K/N")]
        part: Option<Part>,
        /// Write a picture (FILE.svg) or a GNU ddrescue mapfile (FILE.map) of the damage
        #[arg(long, value_name = "FILE")]
        map: Option<PathBuf>,
        /// Also use the sound sectors of this file, disk, folder or sidecar, which is only read
        #[arg(long, value_name = "COPY")]
        from: Vec<PathBuf>,
        #[command(flatten)]
        detail: Detail,
    },
    /// Mend the data in place, and the sidecar too
    #[command(
        after_help = "Example:\n  bitmend repair disk.img\n  bitmend repair /mnt/dying/disk.img --output rescued.img\n  bitmend repair photos/2019 --from /mnt/old-backup"
    )]
    Repair {
        #[command(flatten)]
        target: Target,
        /// Write a mended copy here and touch nothing else; "-" is standard output
        #[arg(short, long, value_name = "PATH")]
        output: Option<PathBuf>,
        /// Also use the sound sectors of this file, disk, folder or sidecar, which is only read
        #[arg(long, value_name = "COPY", conflicts_with = "undo")]
        from: Vec<PathBuf>,
        /// Say what would be done, and write nothing
        #[arg(short = 'n', long)]
        dry_run: bool,
        /// Mend suspect files, revert edited ones, write to a device, or replace the output
        #[arg(long)]
        force: bool,
        /// Take back the last repair; again for an earlier one
        #[arg(long, conflicts_with_all = ["output", "no_undo"])]
        undo: bool,
        /// Do not save the bytes that are replaced
        #[arg(long, hide_short_help = true)]
        no_undo: bool,
        /// Read the medium, not the page cache
        #[arg(long, hide_short_help = true)]
        no_cache: bool,
        #[command(flatten)]
        detail: Detail,
    },
    /// Take new, edited and moved files into the sidecar
    #[command(
        after_help = "Example:\n  bitmend update photos/ --prune --dry-run\n  bitmend update photos/ --quick --max-changes 20",
group(ArgGroup::new("forced").args(["accept", "undo"]))
)]
    Update {
        #[command(flatten)]
        target: Target,
        /// Read only what changed, and what shares parity with edited or deleted files
        #[arg(long)]
        quick: bool,
        /// Say what would be taken in, and write nothing
        #[arg(short = 'n', long)]
        dry_run: bool,
        /// Take in this suspect or lost file as it is
        #[arg(long, value_name = "PATH")]
        accept: Vec<PathBuf>,
        /// Take in a file that --accept names even if it could be mended; with --undo, go back even if
        /// something is damaged, or the old sidecar seems to be of other data
        #[arg(long, requires = "forced", hide_short_help = true)]
        force: bool,
        /// Take back the last update that dropped data
        #[arg(long, conflicts_with_all = [
"quick", "accept", "max_changes", "prune", "exclude", "include", "redundancy", "no_undo",
])]
        undo: bool,
        /// Do not keep the protection that is replaced, unless an older record needs it
        #[arg(long, hide_short_help = true)]
        no_undo: bool,
        /// Refuse if more than N protected files were edited or deleted
        #[arg(long, value_name = "N", hide_short_help = true)]
        max_changes: Option<u64>,
        /// Accept that missing files were deleted on purpose
        #[arg(long)]
        prune: bool,
        /// Also leave out what matches, from now on
        #[arg(long, value_name = "GLOB")]
        exclude: Vec<String>,
        /// Cover what matches, even if it is excluded; the sidecar remembers it
        #[arg(long, value_name = "GLOB", hide_short_help = true)]
        include: Vec<String>,
        /// Change the parity to this share of the data
        #[arg(short, long, value_name = "PERCENT")]
        redundancy: Option<Redundancy>,
        #[command(flatten)]
        detail: Detail,
    },
    /// List the repairs and updates that can be undone
    #[command(after_help = "Example:\n  bitmend history photos/")]
    History {
        #[command(flatten)]
        target: Target,
        /// Delete them all, so that nothing can be undone
        #[arg(long)]
        clear: bool,
        /// Delete them even if one may be a file of yours, or a repair may need it
        #[arg(long, requires = "clear")]
        force: bool,
        /// List every record, however many there are
        #[arg(long)]
        list: bool,
    },
    /// Say what a sidecar covers and what it can survive
    #[command(after_help = "Example:\n  bitmend info disk.img.mend")]
    Info {
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        detail: Detail,
    },
}

#[derive(Args)]
pub(in crate::cli) struct Target {
    /// Files, disks or folders, or their .mend files; for verify and repair, also a part of a
    /// protected folder
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Where the sidecar is [default: PATH.mend]
    #[arg(long, value_name = "FILE")]
    sidecar: Option<PathBuf>,
    /// Use positioned reads instead of memory mappings
    #[arg(long, hide_short_help = true)]
    no_mmap: bool,
}

/// How much is printed.
#[derive(Args, Clone, Copy, Default)]
pub(in crate::cli) struct Detail {
    /// List every file, however many there are
    #[arg(long)]
    pub(super) list: bool,
    /// Also give the rules behind each finding, and the figures of the parity
    #[arg(long, hide_short_help = true)]
    pub(super) explain: bool,
}

impl Command {
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Protect { .. } => "protect",
            Self::Verify { .. } => "verify",
            Self::Repair { .. } => "repair",
            Self::Update { .. } => "update",
            Self::History { .. } => "history",
            Self::Info { .. } => "info",
        }
    }

    pub(super) fn output(&self) -> Option<&Path> {
        match self {
            Self::Protect { output, .. } | Self::Repair { output, .. } => output.as_deref(),
            _ => None,
        }
    }

    pub(super) fn detail(&self) -> Detail {
        match self {
            Self::Verify { detail, .. }
            | Self::Repair { detail, .. }
            | Self::Update { detail, .. }
            | Self::Info { detail, .. } => *detail,
            Self::History { list, .. } => Detail { list: *list, explain: false },
            Self::Protect { .. } => Detail::default(),
        }
    }

    pub(super) fn map(&self) -> Option<&Path> {
        if let Self::Verify { map, .. } = self { map.as_deref() } else { None }
    }

    /// Fills in `options`, and gives the paths to work on.
    pub(super) fn configure(&self, options: &mut Options) -> Outcome<Vec<PathBuf>> {
        let target = self.set_flags(options);
        (options.sidecar, options.no_mmap) = (target.sidecar.clone(), target.no_mmap);
        let paths = Vec::from_iter(target.paths.iter().flat_map(|path| wildcards::expand(path)));
        // With one sidecar, `protect` makes a set of several paths. `verify` and `repair` take
        // several only from inside its folder, which the library sees to.
        let takes_one_path =
            matches!(self, Self::Update { .. } | Self::History { .. } | Self::Info { .. });
        let sidecar_of_one = target.sidecar.as_deref().filter(|_| takes_one_path);
        let single =
            [("--sidecar", sidecar_of_one), ("--output", self.output()), ("--map", self.map())];
        if let Some((flag, _)) = single.iter().find(|(_, value)| value.is_some() && paths.len() > 1)
        {
            return Err(Failure::usage(format!("{flag} names one file, so it goes with one PATH")));
        }
        self.ensure_pipes_fit(&paths, target.sidecar.as_deref())?;
        self.map()
            .map_or(Ok(()), |file| map::ensure_possible(file, &paths[0], paths[0].is_dir()))?;
        Ok(if target.sidecar.is_some() { paths } else { without_repeats(&paths) })
    }

    fn set_flags(&self, options: &mut Options) -> &Target {
        match self {
            Self::Protect {
                target, redundancy, exclude, include, sparse, force, no_undo, ..
            } => {
                options.no_undo = *no_undo;
                options.include = include.clone();
                (options.redundancy, options.exclude) = (*redundancy, exclude.clone());
                (options.sparse, options.force) = (*sparse, *force);
                target
            }
            Self::Verify { target, deep, no_cache, part, from, .. } => {
                (options.deep, options.no_cache, options.part) = (*deep, *no_cache, *part);
                options.from = from.clone();
                target
            }
            Self::Repair { target, dry_run, force, no_undo, no_cache, from, .. } => {
                (options.dry_run, options.force) = (*dry_run, *force);
                (options.no_undo, options.no_cache) = (*no_undo, *no_cache);
                options.from = from.clone();
                target
            }
            Self::Update {
                target,
                quick,
                dry_run,
                accept,
                max_changes,
                prune,
                exclude,
                include,
                redundancy,
                force,
                no_undo,
                ..
            } => {
                (options.force, options.no_undo) = (*force, *no_undo);
                options.include = include.clone();
                options.new_redundancy = *redundancy;
                (options.quick, options.dry_run) = (*quick, *dry_run);
                (options.accept, options.max_changes) = (accept.clone(), *max_changes);
                (options.prune, options.exclude) = (*prune, exclude.clone());
                target
            }
            Self::History { target, force, .. } => {
                options.force = *force;
                target
            }
            Self::Info { target, .. } => target,
        }
    }

    fn ensure_pipes_fit(&self, paths: &[PathBuf], sidecar: Option<&Path>) -> Outcome<()> {
        let problem = match (self, paths.iter().any(|path| path == "-")) {
            _ if sidecar.is_some_and(|path| path == "-") => {
                "a sidecar is read and written out of order, so it cannot be a pipe; name a file"
            }
            (Self::Protect { output: Some(_), .. }, false) => {
                "--output stores a stream, so it goes with the PATH '-'"
            }
            (Self::Repair { .. } | Self::Update { .. } | Self::History { .. }, true) => {
                "a stream can only be protected and verified; store it in a file first"
            }
            _ => return Ok(()),
        };
        Err(Failure::usage(problem))
    }
}

/// `*` matches a file, its sidecar and what is kept beside that, which are one job.
fn without_repeats(paths: &[PathBuf]) -> Vec<PathBuf> {
    let named: std::collections::HashSet<_> = paths.iter().map(PathBuf::as_path).collect();
    let is_repeat = |path: &PathBuf| {
        let sidecar = if path.extension().is_some_and(|end| end == "undo" || end == "history") {
            path.with_extension("")
        } else {
            path.clone()
        };
        sidecar.extension().is_some_and(|end| end == "mend")
            && named.contains(&*sidecar.with_extension(""))
    };
    paths.iter().filter(|path| !is_repeat(path)).cloned().collect()
}
