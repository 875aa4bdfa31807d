//! The file, device or folder that the user named. No path given to it can lead outside.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use cap_fs_ext::{DirExt, FollowSymlinks, OpenOptionsFollowExt, OpenOptionsSyncExt};
use cap_std::ambient_authority;
use cap_std::fs::{Dir, DirEntry, OpenOptions};

use super::gate::{announce, perform};
use super::request::Request;
use super::retry::until_released;
use super::{Access, Kind, Medium, Stat, Time, os};
use crate::error::{Doing, Error, ErrorKind, Result};

/// The folder that holds `path`. That of a bare name is `.`.
pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Linux takes a lease away after 45 seconds.
const LONGEST_LEASE: Duration = Duration::from_secs(60);

/// A name in a folder. If it cannot be examined, `stat` has only the kind that the folder gives.
pub(crate) struct Listed {
    pub(crate) name: OsString,
    pub(crate) stat: Stat,
    pub(crate) error: Option<Error>,
}

/// Paths are relative to the root, and the empty path is the root itself.
pub(crate) struct Root {
    base: Dir,
    /// The root's name in `base`, or "." if `base` is the root.
    leaf: PathBuf,
    shown: PathBuf,
}

impl Root {
    /// `path` need not exist. It may be a symlink, since the user chose it.
    pub(crate) fn new(path: &Path) -> Result<Self> {
        if path.is_dir() {
            return Self::folder(path);
        }
        let real = path.canonicalize().unwrap_or_else(|_| path.into());
        let base = Dir::open_ambient_dir(folder_of(&real), ambient_authority());
        let leaf = real.file_name().unwrap_or_default().into();
        Ok(Self { base: base.doing("open", path)?, leaf, shown: path.into() })
    }

    pub(crate) fn folder(path: &Path) -> Result<Self> {
        let base = Dir::open_ambient_dir(path, ambient_authority()).doing("open", path)?;
        Ok(Self { base, leaf: ".".into(), shown: path.into() })
    }

    /// `path` as the user would type it.
    pub(crate) fn shown(&self, path: &Path) -> PathBuf {
        join(&self.shown, path)
    }

    fn call<T>(
        &self,
        action: &str,
        path: &Path,
        run: impl FnOnce(&Path) -> io::Result<T>,
    ) -> Result<T> {
        run(&join(&self.leaf, path)).map_err(|cause| Error::io(action, &self.shown(path), cause))
    }

    fn change(
        &self,
        request: Request,
        action: &str,
        path: &Path,
        run: impl Fn(&Path) -> io::Result<()>,
    ) -> Result<()> {
        self.call(action, path, |at| perform(request, &self.shown(path), || run(at)))
    }

    /// As [`Medium::ensure_mounted`].
    pub(crate) fn ensure_mounted(&self) -> Result<()> {
        self.change(Request::Probe, "reach", Path::new(""), |_| os::probe(&self.base))
    }

    /// Whether the file at `path` is known to be served by a program, which makes up its inode number.
    pub(crate) fn is_on_fuse(&self, path: &Path) -> bool {
        self.split(path).is_ok_and(|(folder, _)| os::is_on_fuse(&folder.base))
    }

    /// Gives `None` if there is no such entry.
    pub(crate) fn stat(&self, path: &Path) -> Result<Option<Stat>> {
        let examine = |at: &Path| match (at.file_name().map(Path::new), folder_of(at)) {
            (Some(name), folder) if folder == "." => os::stat_at(&self.base, name),
            (Some(name), folder) => os::stat_at(&self.base.open_dir(folder)?, name),
            (None, _) => os::stat_at(&self.base, Path::new(".")),
        };
        let stat = match self.call("examine", path, examine) {
            Err(error) if error.io_kind() == Some(io::ErrorKind::NotFound) => None,
            stat => Some(stat?),
        };
        match stat.and_then(|stat| stat.kind) {
            Some(Kind::Device) => self.open(path, Access::Read)?.stat().map(Some),
            _ => Ok(stat),
        }
    }

    /// Whether both paths lead to a file, and to the same one as far as the system tells.
    pub(crate) fn are_one_file(&self, path: &Path, other: &Path) -> Result<bool> {
        let identity = self.stat(path)?.map(|stat| stat.identity());
        Ok(identity.is_some() && identity == self.stat(other)?.map(|stat| stat.identity()))
    }

    /// The entries of a folder, sorted by name. One that vanishes meanwhile is left out.
    pub(crate) fn entries(&self, path: &Path) -> Result<Vec<Listed>> {
        self.call("list", path, |at| {
            let (folder, mut entries) = (self.base.open_dir_nofollow(at)?, Vec::new());
            for entry in folder.entries()? {
                entries.extend(self.examine(&folder, path, &entry?));
            }
            entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
            Ok(entries)
        })
    }

    fn examine(&self, folder: &Dir, path: &Path, entry: &DirEntry) -> Option<Listed> {
        let name = entry.file_name();
        let shown = || self.shown(&path.join(&name));
        let allowed = if cfg!(test) { announce(Request::Examine, &shown()) } else { Ok(()) };
        match allowed.and_then(|()| os::stat_at(folder, Path::new(&name))) {
            Ok(stat) => Some(Listed { name, stat, error: None }),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
            Err(cause) => {
                let kind = match entry.file_type() {
                    Ok(kind) if kind.is_dir() => Kind::Folder,
                    Ok(kind) if kind.is_symlink() => Kind::Symlink,
                    _ => Kind::File,
                };
                let error = Some(Error::io("examine", &shown(), cause));
                Some(Listed { name, stat: Stat { kind: Some(kind), ..Stat::default() }, error })
            }
        }
    }

    pub(crate) fn read_link(&self, path: &Path) -> Result<PathBuf> {
        self.call("read the link", path, |at| self.base.read_link_contents(at))
    }

    fn open_with(
        &self,
        action: &str,
        path: &Path,
        options: &mut OpenOptions,
    ) -> Result<std::fs::File> {
        // Without `nonblock`, a pipe that took a file's place would hang the open.
        options.read(true).follow(FollowSymlinks::No).nonblock(true);
        let open = |at: &Path| {
            let allowed =
                if cfg!(test) { announce(Request::Open, &self.shown(path)) } else { Ok(()) };
            let file = allowed.and_then(|()| self.base.open_with(at, options))?.into_std();
            if os::is_placeholder(&file) {
                return Err(io::Error::other(
                    "it is only a placeholder, and to read it would download it",
                ));
            }
            Ok(file)
        };
        let mut waiting_since = None;
        loop {
            // A file server holds a lease on the file, and the open has asked it to let go.
            match self.call(action, path, open) {
                Err(error)
                    if error.io_kind() == Some(io::ErrorKind::WouldBlock)
                        && waiting_since.get_or_insert_with(Instant::now).elapsed()
                            < LONGEST_LEASE =>
                {
                    std::thread::sleep(Duration::from_millis(10))
                }
                result => return result,
            }
        }
    }

    pub(crate) fn open(&self, path: &Path, access: Access) -> Result<Medium> {
        let file = self.open_with("open", path, &mut OpenOptions::new())?;
        Ok(Medium::new(file, self.shown(path), access))
    }

    /// Opens a file for writing, even a read-only one if this user owns it.
    pub(crate) fn open_to_write(&self, path: &Path, access: Access) -> Result<Medium> {
        let open = || self.open_with("write to", path, OpenOptions::new().write(true));
        let file = open().or_else(|error| {
            let reader = self.open(path, Access::Read)?;
            let mode = reader.stat()?.mode;
            if mode & 0o200 != 0 || os::set_mode(&reader.file, mode | 0o200).is_err() {
                return Err(error);
            }
            let file = open();
            reader.set_mode(mode).and(file)
        })?;
        let mut medium = Medium::new(file, self.shown(path), access);
        medium.is_writable = true;
        Ok(medium)
    }

    /// Opens the root, a device, for writing. Nothing can mount it while it stays open.
    pub(crate) fn claim_device(&self) -> Result<Medium> {
        let mut options = OpenOptions::new();
        os::exclusive(options.write(true));
        match self.open_with("write to", Path::new(""), &mut options) {
            Ok(file) => Ok(Medium::new(file, self.shown.clone(), Access::Read)),
            Err(error) if error.io_kind() == Some(io::ErrorKind::ResourceBusy) => {
                let problem = "the device is mounted or in use; unmount it first";
                Err(Error::at(ErrorKind::Refused, &self.shown, problem))
            }
            Err(error) => Err(error),
        }
    }

    /// Makes a new file that only this user can read.
    pub(crate) fn create(&self, path: &Path) -> Result<Medium> {
        announce(Request::CreateFile, &self.shown(path)).doing("create", &self.shown(path))?;
        let mut options = OpenOptions::new();
        os::private(options.write(true).create_new(true));
        let file = self.open_with("create", path, &mut options)?;
        Ok(Medium::new(file, self.shown(path), Access::Read))
    }

    pub(crate) fn create_folder(&self, path: &Path) -> Result<()> {
        self.change(Request::CreateFolder, "create", path, |at| self.base.create_dir(at))
    }

    pub(crate) fn create_symlink(&self, path: &Path, target: &Path) -> Result<()> {
        let request = Request::CreateSymlink { target };
        self.change(request, "create", path, |at| os::symlink(&self.base, target, at))
    }

    /// Gives the file at `original` the name `path` too. Fails if that is taken.
    pub(crate) fn create_link(&self, path: &Path, original: &Path) -> Result<()> {
        let request = Request::Link { original: &self.shown(original) };
        self.change(request, "create", path, |at| {
            self.base.hard_link(join(&self.leaf, original), &self.base, at)
        })
    }

    pub(crate) fn set_symlink_time(&self, path: &Path, modified: Time) -> Result<()> {
        // cap-std panics on a time before 1970.
        let known = modified.to_system().filter(|_| modified.seconds >= 0);
        let time = || known.map(|time| cap_std::time::SystemTime::from_std(time).into());
        let set = |at: &Path| self.base.set_symlink_times(at, time(), time());
        self.change(Request::SetTime(modified), "set the time of", path, set)
    }

    pub(crate) fn open_folder(&self, path: &Path) -> Result<Medium> {
        let folder = self.call("open", path, |at| os::open_folder(&self.base, at))?;
        Ok(Medium::new(folder, self.shown(path), Access::Read))
    }

    /// Makes the names in a folder last. Some file systems, and unlistable folders, offer no way.
    #[track_caller]
    pub(crate) fn sync_folder(&self, path: &Path) -> Result<()> {
        use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
        let synced = match self.open_folder(path) {
            Ok(folder) => folder.sync(),
            Err(error) => Err(error),
        };
        synced.or_else(|error| match error.io_kind() {
            Some(InvalidInput | PermissionDenied | Unsupported) => Ok(()),
            _ if error.io_error().is_some_and(os::is_not_offered) => Ok(()),
            _ => Err(error),
        })
    }

    /// Makes the root's own name last.
    #[track_caller]
    pub(crate) fn sync_parent(&self) -> Result<()> {
        Self::folder(folder_of(&self.shown))?.sync_folder(Path::new(""))
    }

    /// Makes the name `path` last.
    #[track_caller]
    pub(crate) fn sync_folder_of(&self, path: &Path) -> Result<()> {
        match path.parent() {
            Some(folder) => self.sync_folder(folder),
            None => self.sync_parent(),
        }
    }

    /// The folder that holds `path`, and the name of `path` in it.
    pub(crate) fn split(&self, path: &Path) -> Result<(Self, PathBuf)> {
        let base = self.call("open the folder of", path, |at| self.base.open_dir(folder_of(at)))?;
        let name = join(&self.leaf, path).file_name().unwrap_or_default().into();
        Ok((Self { base, leaf: ".".into(), shown: folder_of(&self.shown(path)).into() }, name))
    }

    /// Renames one entry of this folder, and fails if `to` is taken.
    pub(crate) fn rename_new(&self, from: &Path, to: &Path) -> Result<()> {
        self.change(Request::Rename { from: &self.shown(from) }, "create", to, |_| {
            os::rename_new(&self.base, from, to).unwrap_or_else(|| {
                if os::stat_at(&self.base, to).is_ok() {
                    return Err(io::ErrorKind::AlreadyExists.into());
                }
                until_released(|| self.base.rename(from, &self.base, to))
            })
        })
    }

    /// Renames one entry of this folder over another.
    pub(crate) fn rename_over(&self, from: &Path, to: &Path) -> Result<()> {
        self.change(Request::Rename { from: &self.shown(from) }, "replace", to, |_| {
            until_released(|| self.base.rename(from, &self.base, to))
        })
    }

    /// Removes a file, a symlink or an empty folder, if it is there.
    pub(crate) fn remove(&self, path: &Path) -> Result<()> {
        let Some(stat) = self.stat(path)? else { return Ok(()) };
        self.change(Request::Remove, "remove", path, |at| match stat.kind {
            Some(Kind::Folder) => self.base.remove_dir(at),
            _ => self.base.remove_file_or_symlink(at),
        })
    }
}

/// Opens a single file for reading.
pub(crate) fn open_file(path: &Path) -> Result<Medium> {
    Root::new(path)?.open(Path::new(""), Access::Read)
}

/// As `Path::join`, without the slash that an empty `path` would add, or a leading "./".
pub(crate) fn join(base: &Path, path: &Path) -> PathBuf {
    match (base == Path::new("."), path.as_os_str().is_empty()) {
        (_, true) => base.into(),
        (true, _) => path.into(),
        _ => {
            // This runs for each file, and `Path::join` would allocate twice.
            let mut joined =
                PathBuf::with_capacity(base.as_os_str().len() + 1 + path.as_os_str().len());
            joined.extend([base, path]);
            joined
        }
    }
}
