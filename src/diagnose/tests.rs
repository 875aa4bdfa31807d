//! Random histories of a folder that exists only in memory, held against the plan for it.

use proptest::prelude::*;

use super::facts::Facts;
use super::selection::Selection;
use super::{Consent, Diagnosis, Problem};
use crate::error::Result;
use crate::matching::{Matching, match_entries};
use crate::scan::Damage;
use crate::sidecar::{EntryId, FileList, Segments};
use crate::workspace::Tree;

use crate::codes::sector::Checker;
use crate::scan::{Comparison, ContentReader, Fingerprints, Score};
use crate::sidecar::{Entry, Geometry, Header, Layout, Settings, digest_share};
use crate::storage::{Kind, Stat, Time};
use crate::testing::{Act, NAMES, acts, histories, noise};
use crate::units::{Bytes, FileSector, SectorNumber, UnitRange};
use crate::workspace::PresentId;

const SIZES: [usize; 3] = [100, 100, 3000];

#[derive(Clone)]
struct File {
    bytes: Vec<u8>,
    time: Time,
    /// What it held when it was protected, unless it has been written on purpose since.
    protected: Option<Vec<u8>>,
}

impl File {
    fn digest(&self) -> u64 {
        static CHECKER: std::sync::LazyLock<Checker> =
            std::sync::LazyLock::new(|| Checker::new(Default::default()));
        let mut sector = self.bytes.clone();
        sector.resize(4096, 0);
        digest_share(FileSector(0), CHECKER.crc(&sector))
    }

    fn is_rotten(&self) -> bool {
        self.protected.as_ref().is_some_and(|bytes| *bytes != self.bytes)
    }
}

type Folder = [Option<File>; NAMES.len()];

/// `step` tells the acts of one history apart.
fn act(folder: &mut Folder, act: Act, step: usize) {
    let (time, name) = (Time { seconds: 1000 + 10 * step as i64, nanos: 7 }, act.name());
    match (act, folder[name].clone()) {
        (Act::Write(_, size), _) => {
            folder[name] = Some(File {
                bytes: noise(SIZES[size % 3], 99 + step as u64),
                time,
                protected: None,
            })
        }
        (Act::Edit(_, at), Some(File { mut bytes, .. })) => {
            bytes[at % 90..][..8].copy_from_slice(&noise(8, 999 + step as u64));
            folder[name] = Some(File { bytes, time, protected: None });
        }
        (Act::Rot(_, at), Some(mut file)) if file.protected.as_ref() == Some(&file.bytes) => {
            file.bytes[at % 100] ^= 1 << (at % 7);
            folder[name] = Some(file);
        }
        (Act::Delete(_), _) => folder[name] = None,
        (Act::Swap(_, other), _) => folder.swap(name, other),
        (Act::Copy(_, other), Some(file)) => folder[other] = Some(file),
        _ => {}
    }
}

fn list_of(files: &[File]) -> FileList {
    let entry = |name: &str, kind, size, modified, digest| Entry {
        parent: EntryId::ROOT,
        name: name.replace('/', "-").into(),
        kind,
        mode: 0,
        modified,
        size,
        digest,
        target: [].into(),
        extents: None,
        address: Bytes::ZERO,
        is_later_name: false,
    };
    let mut list = FileList::new(Settings::default());
    list.entries.push(entry("data", Kind::Folder, Bytes::ZERO, Time::default(), 0));
    for (name, file) in NAMES.iter().zip(files) {
        list.entries.push(entry(
            name,
            Kind::File,
            Bytes::of(&file.bytes),
            file.time,
            file.digest(),
        ));
    }
    list.lay_out(list.ids(), SectorNumber(0)).unwrap();
    list.settle().unwrap();
    list
}

/// Also gives the file of each present entry but the root.
fn tree_of(folder: &Folder) -> (Tree, Vec<&File>) {
    let (mut tree, mut files) = (Tree::default(), Vec::new());
    tree.push(PresentId::ROOT, b"data", Kind::Folder, Stat::default());
    for (name, file) in
        NAMES.iter().zip(folder).filter_map(|(name, file)| Some((name, file.as_ref()?)))
    {
        let stat =
            Stat { size: Bytes::of(&file.bytes), modified: file.time, links: 1, ..Stat::default() };
        tree.push(PresentId::ROOT, name.replace('/', "-").as_bytes(), Kind::File, stat);
        files.push(file);
    }
    (tree, files)
}

/// Answers as a disk would.
struct Files<'a>(&'a [&'a File]);

impl ContentReader for Files<'_> {
    fn digests(&self, files: &[PresentId]) -> Result<Vec<Option<u64>>> {
        Ok(files.iter().map(|file| Some(self.0[file.index() - 1].digest())).collect())
    }

    /// Only large files have scores, and all of these are small.
    fn compare(&self, comparisons: &[Comparison], _: &[EntryId]) -> Result<Vec<Vec<Score>>> {
        Ok(vec![Vec::new(); comparisons.len()])
    }
}

fn examine(list: &FileList, tree: &Tree, files: &[&File]) -> (Matching, Damage) {
    let mut fingerprints = Fingerprints::default();
    let digest = |at: PresentId| files[at.index() - 1].digest();
    loop {
        let matching = match_entries(list, tree, &[], &mut fingerprints, &Files(files)).unwrap();
        let (mut damage, known) = (Damage::default(), fingerprints.known_to_differ.len());
        for id in list.ids().skip(1) {
            let at = matching.pairing.present(id);
            if at.is_none_or(|at| digest(at) != list[id].digest) {
                damage.bad.extend(list[id].sectors().iter());
                damage.small_differing.extend(at.map(|_| id));
                fingerprints.known_to_differ.extend(at);
            }
        }
        if fingerprints.known_to_differ.len() == known {
            return (matching, damage);
        }
    }
}

fn check(protected: &[File], folder: &Folder, share_a_time: bool) {
    let (list, (tree, files)) = (list_of(protected), tree_of(folder));
    let redundancy = "100".parse().unwrap();
    let geometry = Geometry::new(Layout::new(list.sectors(), redundancy), redundancy, 1);
    let segments = Segments::from_iter([Header::of_segment(2, geometry, 0)]);
    let (matching, damage) = examine(&list, &tree, &files);
    let facts = Facts {
        list: &list,
        segments: &segments,
        tree: &tree,
        matching: &matching,
        selection: &Selection::everything(segments.sectors(), 0),
        damage: &damage,
        sidecar_damage: &Default::default(),
        losses: &Default::default(),
        ends: &Default::default(),
        journal: None,
        progress: &Default::default(),
    };
    let diagnosis = Diagnosis::new(facts);
    let steps = Vec::from_iter(
        diagnosis.verdicts.iter().filter(|it| it.is_to_be_written(Consent::RotOnly)),
    );

    let file_of = |id| matching.pairing.present(id).map(|at| files[at.index() - 1]);
    let recorded = |id: EntryId| &protected[id.index() - 1].bytes;
    for step in &steps {
        // A rotten copy of another file, under this one's name and time, cannot be told from it.
        let is_own =
            |file: &File| share_a_time || file.protected.as_ref() == Some(recorded(step.id));
        let is_right = file_of(step.id).is_none_or(|file| file.is_rotten() && is_own(file));
        assert!(is_right, "{step:?} writes a file that has no such rot");
    }
    for id in list.ids().skip(1) {
        let verdict = diagnosis.verdicts.iter().find(|verdict| verdict.id == id);
        let is_called_sound = verdict.is_none_or(|verdict| verdict.problem == Problem::Moved);
        assert_eq!(
            is_called_sound,
            file_of(id).is_some_and(|file| file.bytes == *recorded(id)),
            "{verdict:?}"
        );
        let is_rotten = files
            .iter()
            .any(|file| file.is_rotten() && file.protected.as_ref() == Some(recorded(id)));
        let has_twin = files.iter().any(|file| file.bytes == *recorded(id));
        assert!(
            !is_rotten || has_twin || steps.iter().any(|step| step.id == id),
            "rot is left: {verdict:?}"
        );
    }
}

proptest! {
    #![proptest_config(histories(3000))]

    #[test]
    fn the_plan_writes_all_rot_and_nothing_else(
        sizes in prop::collection::vec(0..SIZES.len(), 1..=NAMES.len()),
        share_a_time: bool,
        history in prop::collection::vec(acts(), 0..10),
    ) {
        let file = |(name, &size): (usize, &usize)| {
            let bytes = noise(SIZES[size], name as u64 + 1);
            let time = Time { seconds: if share_a_time { 0 } else { 10 * name as i64 }, nanos: 7 };
            File { protected: Some(bytes.clone()), bytes, time }
        };
        let protected = Vec::from_iter(sizes.iter().enumerate().map(file));
        let mut folder: Folder = std::array::from_fn(|name| protected.get(name).cloned());
        history.into_iter().enumerate().for_each(|(step, one)| act(&mut folder, one, step));
        check(&protected, &folder, share_a_time);
    }
}

#[test]
fn each_rule_has_a_row_in_the_docs_and_a_test_of_its_name() {
    let docs = include_str!("../../docs/rules.md");
    let tests =
        [include_str!("../../tests/cli/rules.rs"), include_str!("../ops/tests/rules.rs")].concat();
    let matching = crate::matching::MatchRule::all().map(|rule| rule.describe());
    let rules =
        Vec::from_iter(matching.chain(super::VerdictRule::all().map(|rule| rule.describe())));
    for rule in &rules {
        assert!(docs.contains(&format!("\n| `{}` |", rule.name)), "{} has no row", rule.name);
        assert!(tests.contains(&format!("fn {}()", rule.name)), "{} has no test", rule.name);
    }
    assert_eq!(docs.matches("\n| `").count(), rules.len(), "a row has no rule");
}
