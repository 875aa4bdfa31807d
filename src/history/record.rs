//! One file of the history. Its name says all that it takes to choose it, so none has to be opened.
//!
//! A name is `NUMBER-SECONDS.KIND`, or `NUMBER-SECONDS-BEFORE-AFTER.KIND` for an update.

use std::path::{Path, PathBuf};

use crate::sidecar::StateId;
use crate::storage::Time;

/// A record expires after 30 days.
const LIFETIME_SECONDS: i64 = 30 * 24 * 60 * 60;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RecordKind {
    /// The undo file of an earlier repair.
    Repair,
    /// Right sectors that a command overwrote, and that the parity could not rebuild.
    Sectors,
    Update(Update),
    /// A file or some bytes that stood where bitmend had to write, and may be the user's.
    Foreign,
}

/// How to get from the state `after` an update back to the one `before` it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Update {
    pub(crate) before: StateId,
    pub(crate) after: StateId,
    pub(crate) form: Form,
    pub(crate) loss: Loss,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// The old sidecar itself.
    Whole,
    /// Only the slots of it that were overwritten. The rest is in the sidecar that followed it.
    Slots,
}

/// What an update has given up of the state before it. With `--no-undo`, that always counts as nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Loss {
    /// It has dropped or replaced some content. An undo goes back to before such an update.
    Content,
    /// It has only added or moved files, or ran with `--no-undo`. No undo stops at it, and it has a record only if an older
    /// one needs that.
    Nothing,
}

const PLAIN_ENDINGS: [(&str, RecordKind); 3] = [
    ("repair", RecordKind::Repair),
    ("sectors", RecordKind::Sectors),
    ("foreign", RecordKind::Foreign),
];

const UPDATE_ENDINGS: [(&str, Form, Loss); 4] = [
    ("sidecar", Form::Whole, Loss::Content),
    ("slots", Form::Slots, Loss::Content),
    ("needed-sidecar", Form::Whole, Loss::Nothing),
    ("needed-slots", Form::Slots, Loss::Nothing),
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct HistoryRecord {
    /// A later record has a higher one, whatever the clock has said.
    pub(super) number: u64,
    /// When its command ran, to the second.
    pub(crate) made: Time,
    pub(crate) kind: RecordKind,
    pub(crate) path: PathBuf,
}

impl HistoryRecord {
    pub(super) fn new(folder: &Path, number: u32, made: Time, kind: RecordKind) -> Self {
        let made = Time { seconds: made.seconds.max(0), nanos: 0 };
        let mut name = format!("{number:06}-{}", made.seconds);
        if let RecordKind::Update(Update { before, after, .. }) = kind {
            name += &format!("-{:016x}-{:016x}", before.0, after.0);
        }
        let path = folder.join(name).with_extension(ending(kind));
        Self { number: number.into(), made, kind, path }
    }

    /// Gives `None` for a name that no record has. Such a file is never touched.
    pub(super) fn at(path: &Path) -> Option<Self> {
        let (fields, ending) = path.file_name()?.to_str()?.split_once('.')?;
        let (number, seconds, kind) = match Vec::from_iter(fields.split('-'))[..] {
            [number, seconds] => {
                let (_, kind) = PLAIN_ENDINGS.into_iter().find(|row| row.0 == ending)?;
                (number, seconds, kind)
            }
            [number, seconds, before, after] => {
                let (_, form, loss) = UPDATE_ENDINGS.into_iter().find(|row| row.0 == ending)?;
                let before = StateId(u64::from_str_radix(before, 16).ok()?);
                let after = StateId(u64::from_str_radix(after, 16).ok()?);
                (number, seconds, RecordKind::Update(Update { before, after, form, loss }))
            }
            _ => return None,
        };
        let made = Time { seconds: seconds.parse().ok()?, nanos: 0 };
        let record = Self::new(path.parent()?, number.parse().ok()?, made, kind);
        (record.path == path).then_some(record)
    }

    pub(super) fn update(&self) -> Option<Update> {
        match self.kind {
            RecordKind::Update(update) => Some(update),
            _ => None,
        }
    }

    /// From when on a command may remove it. What may be the user's is never removed unasked.
    pub(crate) fn expiry(&self) -> Option<Time> {
        let seconds = self.made.seconds.saturating_add(LIFETIME_SECONDS);
        (self.kind != RecordKind::Foreign).then_some(Time { seconds, nanos: 0 })
    }

    pub(super) fn has_expired(&self, now: Time) -> bool {
        self.expiry().is_some_and(|expiry| expiry <= now)
    }
}

fn ending(kind: RecordKind) -> &'static str {
    let ending = match kind {
        RecordKind::Update(Update { form, loss, .. }) => {
            UPDATE_ENDINGS.into_iter().find(|row| (row.1, row.2) == (form, loss)).map(|row| row.0)
        }
        _ => PLAIN_ENDINGS.into_iter().find(|row| row.1 == kind).map(|row| row.0),
    };
    ending.expect("each kind has a row")
}

#[cfg(test)]
mod tests {
    use super::*;

    const MADE: Time = Time { seconds: 1_798_878_400, nanos: 0 };

    #[test]
    fn each_kind_is_read_back_from_its_name() {
        let (before, after) = (StateId(7), StateId(u64::MAX));
        let updates = UPDATE_ENDINGS
            .map(|(_, form, loss)| RecordKind::Update(Update { before, after, form, loss }));
        for kind in updates.into_iter().chain(PLAIN_ENDINGS.map(|(_, kind)| kind)) {
            let record = HistoryRecord::new(Path::new("h"), 12, MADE, kind);
            assert_eq!(HistoryRecord::at(&record.path), Some(record));
        }
    }

    #[test]
    fn no_other_name_passes_for_a_record() {
        assert!(HistoryRecord::at(Path::new("h/000012-1798878400.repair")).is_some());
        for name in ["notes", "12-5.repair", "000012-5.repair.bak", "000012-5.slots", "a-b.repair"]
        {
            assert_eq!(HistoryRecord::at(&Path::new("h").join(name)), None, "{name}");
        }
    }

    #[test]
    fn a_record_lasts_for_thirty_days_and_a_foreign_file_for_ever() {
        let after_days = |days: i64| Time { seconds: MADE.seconds + days * 86_400, nanos: 0 };
        let record = |kind| HistoryRecord::new(Path::new("h"), 1, MADE, kind);
        assert!(!record(RecordKind::Repair).has_expired(after_days(29)));
        assert!(record(RecordKind::Repair).has_expired(after_days(30)));
        assert!(!record(RecordKind::Foreign).has_expired(after_days(9999)));
    }
}
