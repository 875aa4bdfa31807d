//! Where rebuilt sectors wait: a few in memory, and the rest in a temporary file.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::error::{Error, ErrorKind, Result};
use crate::job::held;
use crate::sidecar::{SECTOR_BYTES, Slot};
use crate::storage::Medium;

/// 32 MiB.
const IN_MEMORY: usize = 8192;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    Data(u64),
    Parity(Slot),
}

#[derive(Default)]
struct Contents {
    memory: HashMap<Key, Arc<Sector>>,
    /// Where the others are in the file.
    offsets: HashMap<Key, u64>,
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

    pub(crate) fn has(&self, key: Key) -> bool {
        let Contents { memory, offsets, .. } = &*held(&self.contents);
        memory.contains_key(&key) || offsets.contains_key(&key)
    }

    pub(crate) fn put(&self, key: Key, content: &Sector) -> Result<()> {
        let copy = Arc::new(*content);
        let Contents { memory, offsets, file } = &mut *held(&self.contents);
        if memory.len() < IN_MEMORY || memory.contains_key(&key) {
            memory.insert(key, copy);
            return Ok(());
        }
        let file = match file {
            Some(file) => file,
            None => file.insert(Medium::temporary(&self.folder)?),
        };
        let offset = offsets.get(&key).copied().unwrap_or(offsets.len() as u64 * SECTOR_BYTES);
        file.write(content, offset).map(|()| _ = offsets.insert(key, offset))
    }

    pub(crate) fn get(&self, key: Key) -> Result<Option<Arc<Sector>>> {
        let Contents { memory, offsets, file } = &*held(&self.contents);
        let (Some(&offset), Some(file)) = (offsets.get(&key), file) else {
            return Ok(memory.get(&key).cloned());
        };
        let mut content = Box::new(BLANK);
        if file.read(&mut *content, offset).unreadable.is_empty() {
            return Ok(Some(content.into()));
        }
        // This must not pass for data that is lost.
        Err(Error::at(ErrorKind::Io, file.path(), "it cannot be read back; run this again"))
    }
}
