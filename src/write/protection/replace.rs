//! Putting a new state in force, and keeping the way back to the old one.

use std::path::PathBuf;

use crate::advice::Action;
use crate::error::{Error, Result};
use crate::history::{HistoryFolder, Loss};
use crate::journal::OldBytes;
use crate::sidecar::{Catalog, Commit, Sidecar, StateId};
use crate::storage::Draft;

/// What a new sidecar takes the place of.
#[derive(Clone, Copy)]
pub(crate) enum Replaced {
    Nothing,
    /// A sidecar in this state, of which the new one gives up so much.
    State(StateId, Loss),
    /// A file that cannot be proven to be a sidecar.
    ForeignFile,
}

/// Publishes `draft`, which has the state `after`. Gives the record that can take that back, if the
/// new state has lost anything.
pub(crate) fn replace_sidecar(
    history: &mut HistoryFolder,
    draft: &Draft,
    replaced: Replaced,
    after: StateId,
    old_bytes: OldBytes,
) -> Result<Option<PathBuf>> {
    let mut record = None;
    match replaced {
        Replaced::ForeignFile => record = Some(history.keep_foreign_file(draft)?),
        Replaced::State(before, loss) => {
            let loss = loss_to_record(loss, old_bytes);
            history.tidy_updates(before)?;
            let kept = history.keep_sidecar(draft, [before, after], loss);
            let kept = kept.map_err(|error| advise_on_a_failed_record(error, loss))?;
            record = kept.filter(|_| loss == Loss::Content);
        }
        Replaced::Nothing => {}
    }
    draft.publish()?;
    settle_history(history, after)?;
    Ok(record)
}

/// Puts `catalog`, which is the state `after`, in force in `sidecar` itself. The
/// result is as for [`replace_sidecar`].
pub(crate) fn commit_in_place(
    history: &mut HistoryFolder,
    sidecar: &Sidecar,
    commit: Commit,
    catalog: Catalog,
    after: StateId,
    loss: Loss,
    old_bytes: OldBytes,
) -> Result<Option<PathBuf>> {
    let loss = loss_to_record(loss, old_bytes);
    let mut record = None;
    commit.put_in_force(catalog, |untouched| {
        let kept = history.keep_slots(sidecar, after, untouched, loss);
        record = kept.map_err(|error| advise_on_a_failed_record(error, loss))?;
        Ok(())
    })?;
    Ok(record.filter(|_| loss == Loss::Content))
}

/// The last step of each command that has put the state `in_force` in place.
pub(crate) fn settle_history(history: &mut HistoryFolder, in_force: StateId) -> Result<()> {
    history.abandon_unfinished_repair()?;
    history.tidy_updates(in_force)?;
    history.expire_repairs()
}

/// An update that is not to be undone still keeps what older records build on.
fn loss_to_record(loss: Loss, old_bytes: OldBytes) -> Loss {
    match old_bytes {
        OldBytes::Saved => loss,
        OldBytes::LeftOut => Loss::Nothing,
    }
}

fn advise_on_a_failed_record(error: Error, loss: Loss) -> Error {
    if error.io_error().is_none() {
        return error;
    }
    let error = error.remark("the way back could not be kept, so the sidecar was left as it was");
    match loss {
        Loss::Content => error.advise("To go on with no way back", Action::AgainWithoutUndo),
        Loss::Nothing => {
            error.note(
                "An earlier update needs that. Free some room, or look through the history and clear it.",
            )
        }
    }
}
