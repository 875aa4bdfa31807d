//! Spelling the library's advice as a command that can be pasted into a shell.

use std::path::{Path, PathBuf, is_separator};

use bitmend::{Action, Advice, Options, escape};

use super::args::Command;
use super::page::Length;
use crate::cli::exit::Step;
use crate::cli::units::grouped;

/// A repair of more paths than these would not fit a screen.
const MOST_PATHS: usize = 8;

/// A word that stands for a path which only the user knows.
#[derive(Clone, Copy, PartialEq)]
enum Placeholder {
    Copy,
    Output,
    Sidecar,
    Data,
}

impl Placeholder {
    /// The words for it, of which the last is the placeholder.
    fn words(self) -> &'static [&'static str] {
        match self {
            Self::Copy => &["--from", "COPY"],
            Self::Output => &["--output", "OUTPUT"],
            Self::Sidecar => &["--sidecar", "SIDECAR"],
            Self::Data => &["DATA"],
        }
    }
}

/// The flag that gives a command another job than its usual one.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Usual,
    Undo,
    Clear,
}

/// One run of a command.
#[derive(Clone)]
pub(super) struct Call {
    name: &'static str,
    paths: Vec<PathBuf>,
    /// Only those that this command has flags for are set.
    options: Options,
    output: Option<PathBuf>,
    mode: Mode,
    is_on_a_stream: bool,
    placeholder: Option<Placeholder>,
}

impl Call {
    /// The call that the user has made, as far as it is about these `paths`.
    pub(super) fn of(command: &Command, paths: &[PathBuf], options: &Options) -> Self {
        Self {
            name: command.name(),
            paths: paths.to_vec(),
            options: options.clone(),
            output: command.output().map(PathBuf::from),
            is_on_a_stream: paths.iter().any(|path| path == "-"),
            mode: match command {
                Command::Repair { undo: true, .. } | Command::Update { undo: true, .. } => {
                    Mode::Undo
                }
                Command::History { clear: true, .. } => Mode::Clear,
                _ => Mode::Usual,
            },
            placeholder: None,
        }
    }

    /// Spells advice that was given in answer to this call.
    pub(super) fn step(&self, advice: &Advice, length: Length) -> Option<Step> {
        let mut purpose = advice.purpose.clone();
        let mut call = self.next(&advice.action)?;
        if let Some(sidecar) = &advice.sidecar {
            call.options.sidecar = Some(sidecar.clone());
        } else if advice.action == Action::AgainWithSidecar {
            call.options.sidecar = None;
            call.placeholder = Some(Placeholder::Sidecar);
        }
        if call.name == "repair" && call.paths.len() > MOST_PATHS && length != Length::Everything {
            let all = grouped(call.paths.len() as u64);
            purpose += &format!(" (the first {MOST_PATHS} of {all} paths; --list gives all)");
            call.paths.truncate(MOST_PATHS);
        }
        if let Some([.., word]) = call.placeholder.map(Placeholder::words) {
            purpose += &format!(", put its path for {word}");
        }
        Some(Step { purpose, command: call.spelled() })
    }

    /// The same for the advice of an error. To do again what has just failed is none.
    pub(super) fn step_after_failure(&self, advice: &Advice, length: Length) -> Option<Step> {
        self.step(advice, length).filter(|step| step.command != self.spelled())
    }

    /// Gives `None` for an action that is newer than this code.
    fn next(&self, action: &Action) -> Option<Self> {
        use std::slice::from_ref as one;
        let mut call = match action {
            Action::Protect(path) | Action::ProtectWithForce(path) => {
                self.other("protect", one(path))
            }
            Action::Verify(path) => self.other("verify", one(path)),
            Action::VerifyElsewhere => self.other("verify", &[]),
            Action::Repair(paths)
            | Action::RepairWithForce(paths)
            | Action::RepairFromCopy(paths) => self.other("repair", paths),
            Action::Undo(paths) | Action::UndoWithForce(paths) => self.other("repair", paths),
            Action::RepairToCopy(path) => self.other("repair", one(path)),
            Action::Update { path, .. }
            | Action::UpdateWithForce { path, .. }
            | Action::UndoUpdate(path) => self.other("update", one(path)),
            _ => self.clone(),
        };
        let options = &mut call.options;
        match action {
            Action::Protect(_)
            | Action::Verify(_)
            | Action::Repair(_)
            | Action::AgainWithSidecar => {}
            Action::ProtectWithForce(_) | Action::RepairWithForce(_) | Action::AgainWithForce => {
                options.force = true;
            }
            Action::VerifyElsewhere => call.placeholder = Some(Placeholder::Data),
            Action::RepairFromCopy(_) => call.placeholder = Some(Placeholder::Copy),
            Action::RepairToCopy(_) | Action::AgainWithOutput => {
                call.placeholder = Some(Placeholder::Output);
            }
            Action::Undo(_) | Action::UndoWithForce(_) => {
                options.from.clear();
                options.force = matches!(action, Action::UndoWithForce(_));
                call.mode = Mode::Undo;
            }
            Action::UndoUpdate(_) => {
                let sidecar = options.sidecar.take();
                *options = Options::default();
                options.sidecar = sidecar;
                call.mode = Mode::Undo;
            }
            Action::AgainWithoutUndo => options.no_undo = true,
            Action::Update { accept, prune, .. }
            | Action::UpdateWithForce { accept, prune, .. } => {
                options.force |= matches!(action, Action::UpdateWithForce { .. });
                options.prune |= prune;
                options.accept.retain(|path| !accept.contains(path));
                options.accept.extend_from_slice(accept);
            }
            Action::AgainExcluding(patterns) => options.exclude.extend_from_slice(patterns),
            Action::AgainAsSparse => {
                options.sparse = true;
                options.force = true;
            }
            Action::AgainInFull => options.quick = false,
            Action::AgainAsDryRun => {
                options.dry_run = true;
                options.max_changes = None;
            }
            _ => return None,
        }
        Some(call)
    }

    /// A new call. It keeps those options of this one that would still be wanted.
    fn other(&self, name: &'static str, paths: &[PathBuf]) -> Self {
        let old = &self.options;
        let mut options = Options::default();
        options.sidecar = old.sidecar.clone();
        options.no_mmap = old.no_mmap;
        if matches!(name, "verify" | "repair") {
            options.from = old.from.clone();
            options.no_cache = old.no_cache;
        }
        if name == "update" {
            // One who has only asked is not led into a real update.
            options.dry_run = old.dry_run && self.name == "update";
            // This is about the files that were accepted, which the new call accepts too.
            options.force = old.force && self.name == "update" && !old.accept.is_empty();
            options.no_undo = old.no_undo && self.name == "update";
            options.quick = old.quick;
            options.prune = old.prune;
            options.accept = old.accept.clone();
            options.max_changes = old.max_changes;
            options.exclude = old.exclude.clone();
            options.include = old.include.clone();
            options.new_redundancy = old.new_redundancy;
        }
        Self {
            name,
            paths: paths.to_vec(),
            options,
            output: None,
            mode: Mode::Usual,
            is_on_a_stream: self.is_on_a_stream,
            placeholder: None,
        }
    }

    fn spelled(&self) -> String {
        let options = &self.options;
        let mut words = vec!["bitmend".to_owned(), self.name.to_owned()];
        let switches = [
            ("--undo", self.mode == Mode::Undo),
            ("--clear", self.mode == Mode::Clear),
            ("--force", options.force),
            ("--quick", options.quick),
            ("--prune", options.prune),
            ("--sparse", options.sparse),
            ("--deep", options.deep),
            ("--dry-run", options.dry_run),
            ("--no-undo", options.no_undo),
            ("--no-cache", options.no_cache),
            ("--no-mmap", options.no_mmap),
        ];
        words.extend(switches.iter().filter(|(_, is_on)| *is_on).map(|(flag, _)| flag.to_string()));
        let quoted_unless_a_stream = |path: &PathBuf| match self.is_on_a_stream && path == "-" {
            true => "-".into(),
            false => quoted_path(path),
        };
        words.extend(self.paths.iter().map(quoted_unless_a_stream));

        let redundancy = Some(options.redundancy).filter(|&it| it != Default::default());
        if let Some(redundancy) = options.new_redundancy.or(redundancy) {
            words.push(format!("--redundancy {}", redundancy.percent()));
        }
        words.extend(options.part.map(|part| format!("--part {part}")));
        words.extend(options.max_changes.map(|most| format!("--max-changes {most}")));
        // With the equals sign, a pattern may start with a dash.
        words.extend(options.exclude.iter().map(|glob| format!("--exclude={}", quoted(glob))));
        words.extend(options.include.iter().map(|glob| format!("--include={}", quoted(glob))));
        for (flag, paths) in [
            ("--accept", options.accept.as_slice()),
            ("--from", options.from.as_slice()),
            ("--sidecar", options.sidecar.as_slice()),
        ] {
            words.extend(paths.iter().map(|path| format!("{flag} {}", quoted_path(path))));
        }
        words.extend(self.output.iter().map(|path| match path == "-" {
            true => "--output -".into(),
            false => format!("--output {}", quoted_path(path)),
        }));
        words.extend(self.placeholder.map(|placeholder| placeholder.words().join(" ")));
        words.join(" ")
    }
}

/// One word for a shell. It is never put in double quotes on Unix, where an interactive shell would
/// still expand a `!` in it.
fn quoted(word: impl AsRef<Path>) -> String {
    let text = escape(&word);
    let is_harmless = |c: char| c.is_alphanumeric() || "_-+.,:/@%".contains(c) || is_separator(c);
    if !text.is_empty() && text.chars().all(is_harmless) {
        text
    } else if cfg!(windows) {
        format!("\"{text}\"")
    } else if word.as_ref().as_os_str() == text.as_str() {
        format!("'{}'", text.replace('\'', r"'\''"))
    } else {
        // In this form, the shell turns `\xNN` back into the byte.
        format!("$'{}'", text.replace('\'', r"\'"))
    }
}

/// A name that starts with a dash would pass for a flag, or for standard input.
fn quoted_path(path: &Path) -> String {
    let is_like_a_flag = path.as_os_str().as_encoded_bytes().starts_with(b"-");
    if is_like_a_flag { quoted(Path::new(".").join(path)) } else { quoted(path) }
}
