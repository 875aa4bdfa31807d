//! Fitting a result to the screen: a verdict, lists that can be shortened, and what follows them.

use super::folding::{Folders, Heading, Listed, MOST_LINES, Weight};
use crate::cli::console::{Console, Screen};
use crate::cli::paragraph::Paragraph;
use crate::cli::units::grouped;

/// The lengths that a list is cut to, one after the other, until it fits.
const CUTS: [usize; 4] = [MOST_LINES, 8, 3, 1];
const SHORTENED: &str = "  (shortened; --list or --json gives everything)";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Length {
    Everything,
    /// For a file or a pipe. Each damaged file is named, since that may be the only record of it.
    Log,
    Screen(Screen),
}

/// The first lines, and how many more there are.
pub(super) fn cut_short(mut lines: impl Iterator<Item = Paragraph>, most: usize) -> Vec<Paragraph> {
    let mut kept = Vec::from_iter(lines.by_ref().take(most));
    match (lines.next(), lines.count()) {
        (None, _) => {}
        (Some(last), 0) => kept.push(last),
        (Some(_), more) => {
            kept.push(Paragraph::sentence(format!("    and {} more", grouped(1 + more as u64))))
        }
    }
    kept
}

struct List {
    weight: Weight,
    /// From the shortest to the longest. The last one is printed.
    versions: Vec<Vec<Paragraph>>,
    /// Whether that leaves anything out.
    is_shortened: bool,
}

pub(super) struct Page {
    length: Length,
    verdict: Paragraph,
    lists: Vec<List>,
    picture: Vec<Paragraph>,
    footer: Vec<Paragraph>,
}

impl Page {
    pub(super) fn new(length: Length, subject: String, verdict: &str) -> Self {
        let verdict = Paragraph::new(format!("{subject}: "), verdict);
        Self { length, verdict, lists: Vec::new(), picture: Vec::new(), footer: Vec::new() }
    }

    /// Adds lines that can only be cut short.
    pub(super) fn add_lines(&mut self, lines: Vec<Paragraph>) {
        let is_shortened = self.length != Length::Everything && lines.len() > MOST_LINES + 1;
        let versions = match self.length {
            Length::Everything => vec![lines],
            _ => CUTS.iter().rev().map(|&most| cut_short(lines.iter().cloned(), most)).collect(),
        };
        self.add_list(Weight::Harmless, versions, is_shortened);
    }

    /// Adds like entries, which can be folded into their folders.
    pub(super) fn add_entries(&mut self, heading: Heading, entries: &[impl Listed]) {
        let one_by_one = |most_details| {
            Vec::from_iter(entries.iter().flat_map(|entry| entry.lines(most_details)))
        };
        let weight = heading.weight;
        match (self.length, weight) {
            (Length::Everything, _) => {
                return self.add_list(weight, vec![one_by_one(usize::MAX)], false);
            }
            (Length::Log, Weight::Grave) => {
                return self.add_list(weight, vec![one_by_one(MOST_LINES)], false);
            }
            _ => {}
        }
        let folders = Folders::of(entries, heading);
        let mut versions = folders.versions();
        let may_name_all = entries.len() <= MOST_LINES
            && (weight == Weight::Grave || !folders.has_a_crowded_one());
        if may_name_all {
            versions.extend(CUTS.iter().rev().map(|&most| one_by_one(most)));
        }
        self.add_list(weight, versions, !may_name_all);
    }

    fn add_list(&mut self, weight: Weight, mut versions: Vec<Vec<Paragraph>>, is_shortened: bool) {
        versions.dedup();
        self.lists.push(List { weight, versions, is_shortened });
    }

    /// Adds lines that say nothing new, and so go before any damage does where there is no room.
    pub(super) fn add_picture(&mut self, lines: Vec<Paragraph>) {
        self.picture = lines;
    }

    /// Adds a line after the lists.
    pub(super) fn add(&mut self, line: Paragraph) {
        self.footer.push(line);
    }

    pub(super) fn say(&mut self, sentence: impl AsRef<str>) {
        self.add(Paragraph::sentence(sentence));
    }

    fn paragraphs(&self) -> Vec<Paragraph> {
        let mut all = vec![self.verdict.clone()];
        all.extend(self.lists.iter().filter_map(|list| list.versions.last()).flatten().cloned());
        if self.lists.iter().any(|list| list.is_shortened) {
            all.push(Paragraph::sentence(SHORTENED));
        }
        all.extend_from_slice(&self.picture);
        all.extend_from_slice(&self.footer);
        all
    }

    /// One row is left for the prompt.
    fn fits(&self, screen: Screen) -> bool {
        self.paragraphs().iter().map(|it| it.height(screen.columns)).sum::<usize>() < screen.rows
    }

    /// Takes the longest list of this weight to its next shorter version. Says whether there was any.
    fn shorten(&mut self, weight: Weight) -> bool {
        let can_shrink = |list: &&mut List| list.weight == weight && list.versions.len() > 1;
        let length = |list: &&mut List| list.versions.last().map(Vec::len);
        let Some(list) = self.lists.iter_mut().filter(can_shrink).max_by_key(length) else {
            return false;
        };
        list.versions.pop();
        list.is_shortened = true;
        true
    }

    fn fit_to(&mut self, screen: Screen) {
        while !self.fits(screen) && self.shorten(Weight::Harmless) {}
        let picture = std::mem::take(&mut self.picture);
        while !self.fits(screen) && self.shorten(Weight::Grave) {}
        self.picture = picture;
        if !self.fits(screen) {
            self.picture.clear();
        }
    }

    pub(super) fn print(mut self, console: &Console) {
        if let Length::Screen(screen) = self.length {
            self.fit_to(screen);
        }
        for paragraph in self.paragraphs() {
            console.say_paragraph(&paragraph);
        }
        // The verdict has scrolled away.
        if console.screen().is_some_and(|screen| !self.fits(screen)) {
            console.say_paragraph(&self.verdict);
        }
    }
}
