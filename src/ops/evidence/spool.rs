//! Where rebuilt sectors wait: a few in memory, and the rest in a temporary file.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::error::{Error, ErrorKind, Result};
use crate::job::held;
use crate::sidecar::{SECTOR_BYTES, Slot};
use crate::storage::{Buffer, Medium};

/// 32 MiB.
const IN_MEMORY: usize = 8192;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Key {
    Data(u64),
    Parity(Slot),
}

#[derive(Default)]
struct Contents {
    places: HashMap<Key, usize>,
    memory: Option<Buffer>,
    file: Option<Medium>,
}

pub(crate) struct Spool {
    folder: PathBuf,
    contents: Mutex<Contents>,
}

impl Spool {
    /// Its file will be in `folder`, or else where the system keeps temporary files.
    pub(crate) fn new(folder: &Path) -> Self {
        Self { folder: folder.into(), contents: Mutex::default() }
    }

    pub(super) fn has(&self, key: Key) -> bool {
        held(&self.contents).places.contains_key(&key)
    }

    pub(super) fn put(&self, key: Key, content: &Sector) -> Result<()> {
        let Contents { places, memory, file } = &mut *held(&self.contents);
        let place = places.get(&key).copied().unwrap_or(places.len());
        match (place.checked_sub(IN_MEMORY), memory, file) {
            (None, Some(memory), _) => memory[place] = *content,
            (None, memory, _) => memory.insert(Buffer::dense(IN_MEMORY)?)[place] = *content,
            (Some(at), _, Some(file)) => file.write(content, at as u64 * SECTOR_BYTES)?,
            (Some(_), _, file) => {
                file.insert(Medium::temporary(&self.folder)?).write(content, 0)?
            }
        }
        places.insert(key, place);
        Ok(())
    }

    pub(super) fn get(&self, key: Key) -> Result<Option<Sector>> {
        let Contents { places, memory, file } = &*held(&self.contents);
        let (Some(&place), mut content) = (places.get(&key), BLANK) else { return Ok(None) };
        let (Some(at), Some(file)) = (place.checked_sub(IN_MEMORY), file) else {
            return Ok(memory.as_ref().map(|memory| memory[place]));
        };
        if file.read(&mut content, at as u64 * SECTOR_BYTES).unreadable.is_empty() {
            return Ok(Some(content));
        }
        // This must not pass for data that is lost.
        Err(Error::at(ErrorKind::Io, file.path(), "it cannot be read back; run this again"))
    }
}
