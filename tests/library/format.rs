//! A second reader, which follows `docs/format.md` and uses none of the crate, on the frozen bytes.

use crate::frozen::{
    FILE_SIDECAR, FILE_UNDO, FOLDER_SIDECAR, GROWN_SIDECAR, GROWN_UNDO, PATCHED_SIDECAR,
    SET_SIDECAR, STREAM_SIDECAR, STREAM_UNDO, THIN_STREAM_SIDECAR, file, folder, grown, patched,
    set, stream,
};

const PAGE: &str = include_str!("../../docs/format.md");

/// The hex numbers on the line of the page that starts with `name =`.
fn constants(name: &str) -> Vec<u64> {
    let line =
        PAGE.lines().find_map(|line| line.strip_prefix(name)?.trim_start().strip_prefix('='));
    let numbers = line
        .unwrap()
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter_map(|word| word.strip_prefix("0x"));
    numbers.map(|digits| u64::from_str_radix(digits, 16).unwrap()).collect()
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

fn take(bytes: &mut &[u8], size: usize) -> u64 {
    number(bytes.split_off(..size).unwrap())
}

fn string<'a>(bytes: &mut &'a [u8]) -> &'a str {
    let length = take(bytes, 2) as usize;
    str::from_utf8(bytes.split_off(..length).unwrap()).unwrap()
}

fn crc(bytes: &[u8]) -> u64 {
    let generator = constants("CRC generator")[0].reverse_bits();
    !bytes.iter().fold(!0, |sum, &byte| {
        (0..8).fold(sum ^ u64::from(byte), |sum, _| sum >> 1 ^ ((sum & 1) * generator))
    })
}

fn mix(mut x: u64) -> u64 {
    static FACTORS: std::sync::LazyLock<Vec<u64>> = std::sync::LazyLock::new(|| constants("A, B"));
    x = (x ^ x >> 30).wrapping_mul(FACTORS[0]);
    x = (x ^ x >> 27).wrapping_mul(FACTORS[1]);
    x ^ x >> 31
}

fn record(sector: &[u8]) -> Vec<u8> {
    let words = sector.chunks(512).flat_map(|word| {
        let ones =
            Vec::from_iter((0..4096u16).filter(|i| word[usize::from(i / 8)] >> (i % 8) & 1 == 1));
        let syndrome = ones.iter().fold(0, |sum, i| sum ^ (0x3000 + i));
        (syndrome | ((ones.len() as u16 + syndrome.count_ones() as u16) % 2) << 14).to_le_bytes()
    });
    crc(sector).to_le_bytes().into_iter().chain(words).collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Layout {
    n: u64,
    g: u64,
    w: u64,
    m: u64,
}

impl Layout {
    fn new(n: u64, r: u64) -> Self {
        let wanted = (n * r).div_ceil(10_000);
        let t = wanted.div_ceil(64).max(1);
        let g = t.div_ceil(256);
        let w = t.div_ceil(g);
        Self { n, g, w, m: 64.min(wanted.div_ceil(g * w) + if t == 1 && n > 0 { 2 } else { 0 }) }
    }

    fn p(self) -> u64 {
        self.g * self.w * self.m
    }

    /// Checks one element of every parity sector against the defining sum.
    fn assert_parity(self, data: &[&[u8]], parity: &[&[u8]]) {
        let (modulus, basis) =
            (constants("modulus")[0], [constants("basis 0-7"), constants("basis 8-15")].concat());
        let e =
            |number: u64| (0..16).filter(|i| number >> i & 1 == 1).fold(0, |sum, i| sum ^ basis[i]);
        let times = |a: u64, b: u64| {
            (0..16)
                .rev()
                .fold(0, |sum: u64, i| (sum << 1) ^ ((sum >> 15) * modulus) ^ ((b >> i & 1) * a))
        };
        let over = |a, b| {
            (1..16)
                .fold((a, b), |(product, square), _| {
                    (times(product, times(square, square)), times(square, square))
                })
                .0
        };
        let element = |sector: &[u8]| e(number(&[sector[64 + 5], sector[64 + 32 + 5]]));
        let column = |i: u64| (i % self.w + mix(i / self.w) % self.w) % self.w;
        for q in 0..self.p() {
            let (group, j) = (q / self.w % self.g, q / self.w / self.g);
            let members =
                (0..self.n).filter(|&s| (s / self.w / 4 % self.g, column(s)) == (group, column(q)));
            let sum = members.fold(0, |sum, s| {
                let x = 64 + s / self.w / 4 / self.g * 4 + s / self.w % 4;
                sum ^ times(over(e(x / 64), e(x ^ j)), element(data[s as usize]))
            });
            assert_eq!(element(parity[q as usize]), sum, "parity sector {q}");
        }
    }
}

/// A segment or a note, with the parity of its pages checked.
struct Segment<'a> {
    redundancy: u64,
    data: Layout,
    /// The file list, or the content of a note.
    list: Vec<u8>,
    records: Vec<u8>,
    parity: Vec<&'a [u8]>,
    end: u64,
}

impl<'a> Segment<'a> {
    fn at(sidecar: &'a [u8], origin: u64, version: u64) -> Self {
        let header = &sidecar[origin as usize * 4096..][..48];
        let mut fields = &header[8..];
        let [found, r, w, m, g, n, l, id] =
            [2, 2, 2, 2, 8, 8, 8, 8].map(|size| take(&mut fields, size));
        assert_eq!((&header[..8], found), (&b"bitmend\0"[..], version));
        let data = if r == 0 { Layout::new(0, 100) } else { Layout { n, g, w, m } };
        assert!(r > 0 || n == origin);
        let index = Layout::new(
            (24 * (l.div_ceil(24) + data.n + data.p())).div_ceil(4032),
            (8 * r).clamp(4000, 10_000),
        );
        let (mut slots, mut tracks) =
            (sidecar.chunks(4096).zip(0..).skip(origin as usize), [vec![], vec![]]);
        for zone in 0..64 {
            for (track, length) in tracks.iter_mut().zip([index.n + index.p(), data.p()]) {
                track.extend(
                    slots.by_ref().take(((zone + 1) * length).div_ceil(64) as usize - track.len()),
                );
            }
        }
        for &(page, slot) in &tracks[0] {
            assert_eq!((&page[..48], number(&page[48..56])), (header, slot));
            assert_eq!(number(&page[56..64]), crc(&[&page[..56], &[0; 8], &page[64..]].concat()));
        }
        let [pages, parity] =
            tracks.map(|track| Vec::from_iter(track.into_iter().map(|(sector, _)| sector)));
        let (pages, page_parity) = pages.split_at(index.n as usize);
        index.assert_parity(pages, page_parity);
        let payload = Vec::from_iter(pages.iter().flat_map(|page| &page[64..]).copied());
        let (list, records) =
            (payload[..l as usize].to_vec(), payload[l.next_multiple_of(24) as usize..].to_vec());
        assert!(l == 0 || crc(&list) == id);
        Self {
            redundancy: r,
            data,
            list,
            records,
            parity,
            end: origin + index.n + index.p() + data.p(),
        }
    }

    fn assert_protects(&self, space: &[u8]) {
        let sectors = Vec::from_iter(space.chunks(4096));
        assert_eq!(sectors.len() as u64, self.data.n);
        self.data.assert_parity(&sectors, &self.parity);
        let records =
            Vec::from_iter(sectors.iter().chain(&self.parity).flat_map(|sector| record(sector)));
        let (stored, padding) = self.records.split_at(records.len());
        assert!(stored == records && padding.iter().all(|&byte| byte == 0));
    }
}

fn rules(list: &mut &[u8]) -> Vec<String> {
    let [count, flags] = [2, 2].map(|size| take(list, size));
    let mut rules = Vec::from_iter((0..count).map(|_| string(list).to_owned()));
    if flags & 4 != 0 {
        let count = take(list, 2);
        rules.extend((0..count).map(|_| format!("+{}", string(list))));
    }
    for (flag, name) in [(1, "sparse"), (2, "set")] {
        if flags & flag != 0 {
            rules.push(name.into());
        }
    }
    rules
}

/// Gives an entry as text, and what it puts in the address space. A file is the next of `files`.
fn entry<'a>(list: &mut &[u8], files: &mut impl Iterator<Item = &'a Vec<u8>>) -> (String, Vec<u8>) {
    let [parent, kind, mode, seconds, nanos, size, digest] =
        [4, 1, 2, 8, 4, 8, 8].map(|size| take(list, size));
    let (name, target) = (string(list), if kind == 2 { string(list) } else { "" });
    let bytes = if [0, 4, 5].contains(&kind) { files.next().unwrap().clone() } else { vec![] };
    let mut padded = bytes.clone();
    padded.resize(bytes.len().next_multiple_of(4096), 0);
    assert_eq!(size, bytes.len() as u64);
    assert_eq!(
        digest,
        padded.chunks(4096).zip(1..).fold(0, |sum, (sector, i)| sum ^ mix(crc(sector) ^ mix(i)))
    );
    if kind == 4 {
        let extents =
            (0..take(list, 8)).map(|_| [8, 8].map(|size| take(list, size) as usize * 4096));
        padded = extents.flat_map(|[start, end]| padded[start..end].to_vec()).collect();
    }
    if kind == 5 {
        padded.clear();
    }
    let line = format!("{parent} {kind} {mode:o} {seconds}.{nanos} {name} {target}");
    (line.trim().into(), if size < 4096 { bytes } else { padded })
}

/// Holds the list of a base against `files`, and gives it as text, and its address space.
fn read_list(base: &Segment, files: &[Vec<u8>]) -> (Vec<String>, Vec<u8>) {
    let (mut list, mut space, mut files) = (&base.list[..], Vec::new(), files.iter());
    let mut lines = rules(&mut list);
    while !list.is_empty() {
        let (line, bytes) = entry(&mut list, &mut files);
        space.resize(space.len().next_multiple_of(if bytes.len() < 4096 { 1 } else { 4096 }), 0);
        space.extend(bytes);
        lines.push(line);
    }
    space.resize(space.len().next_multiple_of(4096), 0);
    (lines, space)
}

/// The same, and holds its layout, checks and parity against them too.
fn read_base(base: &Segment, files: &[Vec<u8>]) -> (Vec<String>, Vec<u8>) {
    let (lines, space) = read_list(base, files);
    assert_eq!(base.data, Layout::new(base.data.n, base.redundancy));
    base.assert_protects(&space);
    (lines, space)
}

/// The origin of the next run of a catalog, which has one segment.
fn origin(catalog: &mut &[u8], sidecar: &[u8]) -> u64 {
    let [origin, count] = [8, 4].map(|size| take(catalog, size));
    let header = &sidecar[origin as usize * 4096..][10..48];
    assert_eq!((count, catalog.split_off(..38).unwrap()), (1, header));
    origin
}

/// The same for all of a sidecar of format 1.
fn read(sidecar: &[u8], files: &[Vec<u8>]) -> Vec<String> {
    let base = Segment::at(sidecar, 0, 1);
    assert_eq!(base.end * 4096, sidecar.len() as u64);
    read_base(&base, files).0
}

#[test]
fn the_page_describes_a_grown_sidecar() {
    let [old, sparse, added] = grown().map(|(_, bytes)| bytes);
    let note = Segment::at(GROWN_SIDECAR, 0, 2);
    let mut catalog = &note.list[..];
    let [redundancy, room, runs] = [2, 8, 4].map(|size| take(&mut catalog, size));
    assert!(redundancy == 10_000 && room >= note.end && runs == 2);
    let [base, second] =
        [(); 2].map(|()| Segment::at(GROWN_SIDECAR, origin(&mut catalog, GROWN_SIDECAR), 2));
    let copy = Segment::at(GROWN_SIDECAR, second.end, 2);
    assert!(copy.list == note.list && copy.end * 4096 == GROWN_SIDECAR.len() as u64);
    let (lines, space) = read_base(&base, &[old, sparse]);
    assert_eq!((take(&mut catalog, 1), rules(&mut catalog)), (0, vec!["sparse".into()]));
    let (mut now, added) = (Vec::new(), [added]);
    while !catalog.is_empty() {
        let [step, first] = [1, 4].map(|size| take(&mut catalog, size));
        if step == 0 {
            now.extend_from_slice(&lines[1 + first as usize..][..take(&mut catalog, 4) as usize]);
            continue;
        }
        let (address, (line, bytes)) =
            (take(&mut catalog, 8), entry(&mut catalog, &mut added.iter()));
        if !bytes.is_empty() {
            assert_eq!((first, address), (u32::MAX.into(), space.len() as u64));
            second.assert_protects(&bytes);
        }
        now.push(line);
    }
    now.sort();
    assert_eq!(
        now.join(", ").replace(" 1000000000.0", ""),
        "0 0 644 added, 0 0 644 old, 0 1 755 grown, 0 4 644 sparse"
    );
}

#[test]
fn the_page_describes_the_sidecar_of_a_stream_and_a_frame_of_zeros() {
    let (note, mut bytes) = (Segment::at(STREAM_SIDECAR, 0, 2), stream());
    let mut catalog = &note.list[..];
    assert_eq!([2, 8, 4].map(|size| take(&mut catalog, size)), [500, 4, 1]);
    let segment = Segment::at(STREAM_SIDECAR, origin(&mut catalog, STREAM_SIDECAR), 2);
    assert_eq!((take(&mut catalog, 1), rules(&mut catalog)), (0, vec![]));
    assert_eq!([1, 4, 8].map(|size| take(&mut catalog, size)), [1, u32::MAX.into(), 0]);
    entry(&mut catalog, &mut [&bytes].into_iter());
    assert!(catalog.is_empty() && segment.list.is_empty());
    bytes.resize(5 * 4096, 0);
    segment.assert_protects(&bytes);
    let [(6, _), (1, _), (9, mut zeros), (7, _), (8, _), (0, [])] = frames(STREAM_UNDO, 2)[..]
    else {
        panic!()
    };
    assert_eq!(([8, 2].map(|size| take(&mut zeros, size)), zeros.len()), ([4096, 4096], 0));
}

#[test]
fn the_page_describes_writes_that_wait_to_be_redone() {
    let last_page = &PATCHED_SIDECAR[PATCHED_SIDECAR.len() - 4096..];
    assert!(number(&last_page[16..24]) > number(&PATCHED_SIDECAR[16..24]), "the generation");
    let note = Segment::at(PATCHED_SIDECAR, number(&last_page[24..32]), 2);
    let mut catalog = &note.list[..];
    assert_eq!([2, 8, 4].map(|size| take(&mut catalog, size))[2], 1);
    let mut redone = PATCHED_SIDECAR.to_vec();
    let base = origin(&mut catalog, PATCHED_SIDECAR);
    assert_eq!(take(&mut catalog, 1), 1);
    let redo = Segment::at(PATCHED_SIDECAR, number(&catalog[24 - 10..32 - 10]), 2);
    for mut triple in redo.list.chunks(24) {
        let [first, length, at] = [8; 3].map(|size| take(&mut triple, size) as usize * 4096);
        redone.copy_within(at..at + length, first);
    }
    let base = Segment::at(&redone, base, 2);
    let (_, mut space) = read_list(&base, &patched().map(|(_, bytes)| bytes));
    space[..8192].fill(0);
    base.assert_protects(&space);
}

#[test]
fn the_page_describes_an_undo_file_of_version_2() {
    let [(6, identity), (1, mut entry), (4, mut patch), (7, mut print), (8, mut details), (0, [])] =
        frames(GROWN_UNDO, 2)[..]
    else {
        panic!()
    };
    let mut found = grown()[2].1.clone();
    found[5000..5004].copy_from_slice(b"edit");
    assert_eq!(
        (identity.len(), string(&mut entry), take(&mut patch, 8), string(&mut patch)),
        (8, "added", 5000, "edit")
    );
    assert_eq!([8, 8].map(|size| take(&mut print, size)), [1, crc(&found[4096..8192])]);
    assert_eq!([4, 8, 8, 2, 2].map(|size| take(&mut details, size))[1..], [9000, 0, 0o644, 0]);
}

fn frames(file: &[u8], version: u8) -> Vec<(u8, &[u8])> {
    let (mut rest, mut frames) =
        (file.strip_prefix(b"bitundo\0").unwrap().strip_prefix(&[version, 0]).unwrap(), Vec::new());
    while !rest.is_empty() {
        let frame = rest.split_off(..5 + number(&rest[1..5]) as usize).unwrap();
        assert_eq!(take(&mut rest, 8), crc(frame));
        frames.push((frame[0], &frame[5..]));
    }
    frames
}

#[test]
fn the_page_describes_the_sidecar_of_a_file() {
    assert_eq!(read(FILE_SIDECAR, &[file()]), ["0 0 644 1000000000.0 file"]);
    assert_eq!(FILE_SIDECAR[12], 2, "the rotation shows only with two stripes or more");
}

#[test]
fn the_page_describes_the_sidecar_of_a_folder() {
    let lines = read(FOLDER_SIDECAR, &folder().map(|(_, bytes)| bytes))
        .join(", ")
        .replace(" 1000000000.0", "");
    let expected = "*.tmp, 0 1 755 folder, 0 1 755 a, 0 1 755 empty, 0 2 777 link a, \
                    1 0 644 large, 0 0 644 nothing, 0 0 644 small, 1 0 644 写真";
    assert_eq!(lines, expected);
}

#[test]
fn the_page_describes_an_undo_file() {
    let frames = frames(FILE_UNDO, 1);
    let [(1, mut entry), (4, mut patch), (2, mut bad), (0, [])] = frames[..] else {
        panic!("{frames:?}")
    };
    assert_eq!(
        (string(&mut entry), take(&mut entry, 8), entry.len()),
        ("", 500_000, 8 + 12 + 8 + 12 + 2)
    );
    assert_eq!((take(&mut patch, 8), string(&mut patch)), (5000, "edit"));
    assert_eq!([take(&mut bad, 8), take(&mut bad, 8)], [1, 2]);
}

#[test]
fn the_page_describes_a_set_with_a_hard_link() {
    let base = Segment::at(SET_SIDECAR, 0, 3);
    assert_eq!((base.redundancy, base.data.n, base.end * 4096), (50, 4, SET_SIDECAR.len() as u64));
    let (lines, _) = read_base(&base, &set().map(|(_, bytes)| bytes));
    assert_eq!(lines[..3], ["*.tmp", "+x.*", "set"]);
    assert_eq!(
        lines[4..].join(", ").replace(" 1000000000.0", ""),
        "0 0 644 one, 0 5 644 two, 0 0 644 x.tmp"
    );
}

#[test]
fn the_page_describes_a_catalog_of_format_3() {
    let note = Segment::at(THIN_STREAM_SIDECAR, 0, 3);
    let mut catalog = &note.list[..];
    assert_eq!([2, 8, 4].map(|size| take(&mut catalog, size)), [10, 4, 1]);
    let segment = Segment::at(THIN_STREAM_SIDECAR, origin(&mut catalog, THIN_STREAM_SIDECAR), 3);
    let [(_, mut bytes), ..] = set();
    bytes.resize(3 * 4096, 0);
    segment.assert_protects(&bytes);
}
