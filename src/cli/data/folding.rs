//! Folding like entries into one line for their folder.

use std::collections::BTreeMap;
use std::path::Path;

use bitmend::{Kind, escape};

use crate::cli::paragraph::Paragraph;
use crate::cli::units::count;

/// No version of a list has more lines than this, unless it has to name everything.
pub(super) const MOST_LINES: usize = 100;
/// More like entries than these in one folder fold into one line.
const MOST_NAMED_IN_A_FOLDER: usize = 5;

/// What a list is of. Harmless ones are shortened first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Weight {
    Grave,
    Harmless,
}

/// An entry in a list of like ones.
pub(super) trait Listed {
    fn path(&self) -> &Path;
    fn kind(&self) -> Kind;
    /// Its line, and at most so many more with details.
    fn lines(&self, most_details: usize) -> Vec<Paragraph>;
}

/// What like entries have in common: "missing", and "can be restored".
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Heading {
    pub(super) weight: Weight,
    pub(super) label: &'static str,
    pub(super) state: &'static str,
}

/// The start of a line in a list, up to its details.
pub(super) fn start_of_line(label: &str, subject: &str, has_details: bool) -> String {
    format!("  {label:<10} {subject}{}", if has_details { ": " } else { "" })
}

/// A folder ends in a slash.
pub(super) fn shown(path: &Path, kind: Kind) -> String {
    let path = if path == Path::new("") { Path::new(".") } else { path };
    format!("{}{}", escape(path), if kind == Kind::Folder { "/" } else { "" })
}

/// Like entries, by the folders that they are in. A folder counts as in itself, so that one which is
/// gone with all of its files is one line.
pub(super) struct Folders<'a, T> {
    heading: Heading,
    members: BTreeMap<&'a Path, Vec<&'a T>>,
}

impl<'a, T: Listed> Folders<'a, T> {
    pub(super) fn of(entries: &'a [T], heading: Heading) -> Self {
        let folder_of = |entry: &'a T| match entry.kind() {
            Kind::Folder => entry.path(),
            _ => entry.path().parent().unwrap_or(Path::new("")),
        };
        let mut members = BTreeMap::<_, Vec<_>>::new();
        for entry in entries {
            members.entry(folder_of(entry)).or_default().push(entry);
        }
        Self { heading, members }
    }

    pub(super) fn has_a_crowded_one(&self) -> bool {
        self.members.values().any(|members| members.len() > MOST_NAMED_IN_A_FOLDER)
    }

    /// From one line for all, down the folders level by level, to one line for each crowded folder.
    pub(super) fn versions(&self) -> Vec<Vec<Paragraph>> {
        let deepest = self.members.keys().map(|folder| folder.components().count()).max();
        let deepest = deepest.unwrap_or(0);
        let levels = (0..=deepest).map(|depth| self.folded(depth, 1));
        let all =
            levels.chain(std::iter::once_with(|| self.folded(deepest, MOST_NAMED_IN_A_FOLDER)));
        all.take_while(|lines| lines.len() <= MOST_LINES).collect()
    }

    /// One line for all entries whose folders agree in their first `depth` names, if they are more than
    /// `most_named`.
    fn folded(&self, depth: usize, most_named: usize) -> Vec<Paragraph> {
        let folders = Vec::from_iter(&self.members);
        let are_together =
            |a: &Path, b: &Path| a.components().take(depth).eq(b.components().take(depth));
        let mut lines = Vec::new();
        for together in folders.chunk_by(|(a, _), (b, _)| are_together(a, b)) {
            let entries = || together.iter().flat_map(|(_, members)| members.iter());
            if entries().count() <= most_named {
                lines.extend(entries().flat_map(|entry| entry.lines(0)));
            } else {
                let (first, last) = (together[0].0, together[together.len() - 1].0);
                let top = first.ancestors().find(|top| last.starts_with(top));
                lines.push(self.line(top.unwrap_or(Path::new("")), entries().map(|it| it.kind())));
            }
            if lines.len() > MOST_LINES {
                break;
            }
        }
        lines
    }

    fn line(&self, folder: &Path, kinds: impl Iterator<Item = Kind>) -> Paragraph {
        let (folders, files): (Vec<_>, Vec<_>) = kinds.partition(|&kind| kind == Kind::Folder);
        let what = match files.len() {
            0 => count(folders.len() as u64, "folder"),
            files => count(files as u64, "file"),
        };
        let Heading { label, state, .. } = self.heading;
        let subject = format!("{what} in {}", shown(folder, Kind::Folder));
        Paragraph::new(start_of_line(label, &subject, !state.is_empty()), state)
    }
}
