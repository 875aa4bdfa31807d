//! Moves in words. Entries that moved together with their folder are one line.

use std::collections::BTreeMap;
use std::path::Path;

use bitmend::{Kind, escape};

use super::folding::{shown, start_of_line};
use crate::cli::paragraph::Paragraph;
use crate::cli::units::count;

pub(super) struct Move<'a> {
    pub(super) from: &'a Path,
    pub(super) to: &'a Path,
    pub(super) kind: Kind,
}

impl<'a> Move<'a> {
    /// The two paths without the names that both end in.
    fn stems(&self) -> (&'a Path, &'a Path) {
        let (mut from, mut to) = (self.from, self.to);
        while from.file_name() == to.file_name()
            && let Some(parents) = from.parent().zip(to.parent())
        {
            (from, to) = parents;
        }
        (from, to)
    }

    fn line(&self) -> String {
        let start = start_of_line("moved", &shown(self.from, self.kind), true);
        format!("{start}now at {}", escape(self.to))
    }
}

pub(super) fn lines<'a>(moves: impl Iterator<Item = Move<'a>>) -> Vec<Paragraph> {
    let mut together = BTreeMap::<_, Vec<Move>>::new();
    moves.for_each(|one| together.entry(one.stems()).or_default().push(one));
    let lines = together.into_iter().map(|((from, to), all)| {
        let files = all.iter().filter(|one| one.kind != Kind::Folder).count() as u64;
        let top = all
            .iter()
            .min_by_key(|one| one.from)
            .filter(|top| all.iter().all(|one| one.from.starts_with(top.from)));
        match top {
            Some(only) if all.len() == 1 => only.line(),
            Some(folder) => format!("{}, with {}", folder.line(), count(files, "file")),
            None => format!(
                "  moved      {} from {} to {}",
                count(files, "file"),
                shown(from, Kind::Folder),
                shown(to, Kind::Folder)
            ),
        }
    });
    lines.map(Paragraph::unbroken).collect()
}
