//! Chunks of an input, worked on by all threads and handed on in order.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use super::Source;
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::{Job, Stage, held};
use crate::storage::{Access, Kind, Medium, Root, Stat, Window};

/// A smaller file is read to its end, since those of `/proc` and `/sys` misstate their size.
const SMALLEST_SEEKABLE: u64 = 1 << 16;

/// A mapping pays only if it is large, and a chunk's output has to stay in the cache. So many
/// chunks share one.
const MAPPED_CHUNKS: u64 = 16;

pub(super) enum Input<'a> {
    Seekable(Medium, Stat),
    Pipe(Mutex<Box<dyn Read + Send + 'a>>, &'a Path),
}

/// The chunks that have been taken, or handed on. `None` once that has ended.
type Count = Option<u64>;

/// What the threads take their chunks from.
struct Queue {
    taken: Count,
    window: Option<Arc<Window>>,
}

struct Chunk {
    index: u64,
    length: usize,
    window: Option<Arc<Window>>,
}

impl<'a> Input<'a> {
    pub(super) fn open(source: Source<'a>, access: Access) -> Result<Self> {
        let path = match source {
            Source::Reader(reader) => {
                return Ok(Self::Pipe(Mutex::new(Box::new(reader)), Path::new("the input")));
            }
            Source::Path(path) => path,
        };
        let Stat { kind, size, .. } = Stat::of(path).doing("open", path)?;
        if kind == Some(Kind::Folder) {
            return Err(Error::at(ErrorKind::InvalidInput, path, "it is a folder; name a file"));
        }
        if kind != Some(Kind::Device) && size < SMALLEST_SEEKABLE {
            return Ok(Self::Pipe(
                Mutex::new(Box::new(File::open(path).doing("open", path)?)),
                path,
            ));
        }
        let medium = Root::new(path)?.open(Path::new(""), access)?;
        medium.stat().map(|stat| Self::Seekable(medium, stat))
    }

    /// Runs `work` on each chunk, with a buffer for its output, and then `emit` on the results in
    /// order. Gives the length of the input.
    pub(super) fn pump<T>(
        &self,
        job: &Job,
        chunk: usize,
        work: impl Fn(&[u8], &mut Vec<u8>) -> Result<T> + Sync,
        emit: impl FnMut(T, &[u8]) -> Result<()> + Send,
    ) -> Result<u64> {
        let size = if let Self::Seekable(_, stat) = self { stat.size } else { 0 };
        let (meter, taken) =
            (job.meter(Stage::Encoding, size), Mutex::new(Queue { taken: Some(0), window: None }));
        let (turn, moved_on) = (Mutex::<(Count, _, u64)>::new((Some(0), emit, 0)), Condvar::new());
        let each_thread = || {
            let (mut copy, mut output) = (Vec::new(), Vec::new());
            while let Some(Chunk { index, length, window }) = self.take(&taken, chunk, &mut copy)? {
                let result = match self {
                    Self::Pipe(..) => work(&copy, &mut output),
                    Self::Seekable(medium, _) => medium.view(
                        window.as_deref(),
                        index * chunk as u64,
                        length,
                        &mut copy,
                        |bytes| work(bytes, &mut output),
                    )?,
                }?;
                let turn = moved_on
                    .wait_while(held(&turn), |(next, ..)| next.is_some_and(|next| next != index));
                let (Some(next), emit, read) = &mut *turn.unwrap_or_else(PoisonError::into_inner)
                else {
                    break;
                };
                emit(result, &output)?;
                (*next, *read) = (index + 1, *read + length as u64);
                moved_on.notify_all();
                meter.advance(length as u64)?;
            }
            Ok(())
        };
        let stop_all = |_: &Error| {
            held(&turn).0 = None;
            moved_on.notify_all();
        };
        rayon::broadcast(|_| each_thread().inspect_err(stop_all))
            .into_iter()
            .collect::<Result<()>>()?;
        match self {
            Self::Seekable(medium, stat) if !medium.stat()?.is_unchanged(stat) => Err(Error::at(
                ErrorKind::Changed,
                medium.path(),
                "it changed while it was being read",
            )),
            _ => Ok(held(&turn).2),
        }
    }

    /// The next chunk. That of a pipe is read into `copy`.
    fn take(
        &self,
        queue: &Mutex<Queue>,
        chunk: usize,
        copy: &mut Vec<u8>,
    ) -> Result<Option<Chunk>> {
        let Queue { taken, window } = &mut *held(queue);
        let Some(index) = taken.take() else { return Ok(None) };
        let length = match self {
            Self::Seekable(medium, stat) => {
                let start = index * chunk as u64;
                if index.is_multiple_of(MAPPED_CHUNKS) {
                    *window = medium
                        .window(start..stat.size.min(start + MAPPED_CHUNKS * chunk as u64))
                        .map(Arc::new);
                }
                (stat.size - start).min(chunk as u64) as usize
            }
            Self::Pipe(reader, name) => {
                copy.clear();
                held(reader).by_ref().take(chunk as u64).read_to_end(copy).doing("read", name)?
            }
        };
        *taken = (length == chunk).then_some(index + 1);
        Ok((length > 0).then(|| Chunk { index, length, window: window.clone() }))
    }
}
