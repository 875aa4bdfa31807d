//! The command, from outside.

#[cfg(all(unix, not(bitmend_portable)))]
mod accept;
#[cfg(all(unix, not(bitmend_portable)))]
mod advice;
#[cfg(all(unix, not(bitmend_portable)))]
mod album;
mod bad_sidecars;
mod bench;
mod bulk;
mod controllers;
mod copies;
mod crc;
#[cfg(all(target_os = "linux", not(bitmend_portable)))]
mod devices;
mod docs;
mod edits;
mod file;
#[cfg(all(unix, not(bitmend_portable)))]
mod folder;
#[cfg(all(unix, not(bitmend_portable)))]
mod follow;
mod grown;
mod growth;
#[cfg(unix)]
mod hard_links;
#[cfg(all(unix, not(bitmend_portable)))]
mod history;
mod info;
mod journal;
mod locating;
mod lost_catalog;
mod maps;
#[cfg(all(unix, not(bitmend_portable)))]
mod memory_limits;
#[cfg(all(unix, not(bitmend_portable)))]
mod messages;
mod mount_points;
mod moves;
mod nand;
#[cfg(all(unix, not(bitmend_portable)))]
mod odd_names;
mod output;
#[cfg(all(unix, not(bitmend_portable)))]
mod own_files;
mod patterns;
#[cfg(unix)]
mod permissions;
#[cfg(all(unix, not(bitmend_portable)))]
mod pipes;
mod progress;
mod quick_update;
mod repair;
#[cfg(all(unix, not(bitmend_portable)))]
mod rules;
mod sandbox;
mod scattered_damage;
#[cfg(all(target_os = "linux", not(bitmend_portable)))]
mod screen;
mod sets;
mod shelf;
#[cfg(all(unix, not(bitmend_portable)))]
mod signals;
#[cfg(target_os = "linux")]
mod sparse;
mod stdin;
#[path = "../support/mod.rs"]
mod support;
mod undo;
#[cfg(all(unix, not(bitmend_portable)))]
mod unmeant;
mod update;
mod usage;
mod words;
