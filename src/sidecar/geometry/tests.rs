//! The promises that rest on the arithmetic alone.

use std::collections::HashMap;

use proptest::prelude::*;

use super::*;
use crate::testing::seeded;

fn geometry(bytes: u64, redundancy: u16) -> Geometry {
    let data = Layout::new(Bytes(bytes).sectors_needed(), Redundancy(redundancy));
    Geometry::new(data, Redundancy(redundancy), 300)
}

/// As likely to be a few bytes as many gigabytes.
fn size(most_bits: u32) -> impl Strategy<Value = u64> {
    (0..most_bits).prop_flat_map(|bits| 1u64 << bits..2 << bits)
}

/// The sectors that a hole of `share` of `bytes` touches, `position` of the way along.
fn hole(bytes: u64, share: f64, position: f64) -> Range<u64> {
    let length = (bytes as f64 * share) as u64;
    let start = ((bytes - length) as f64 * position) as u64;
    Bytes(start).whole_sectors()..Bytes(start + length).sectors_needed()
}

fn worst(stripes: impl Iterator<Item = Stripe>) -> usize {
    let mut counts = HashMap::new();
    for stripe in stripes {
        *counts.entry(stripe).or_insert(0) += 1;
    }
    counts.into_values().max().unwrap_or(0)
}

fn position() -> impl Strategy<Value = f64> {
    prop_oneof![Just(0.0), Just(1.0), 0.0..1.0, 0.0..1.0]
}

#[test]
fn the_default_sidecar_keeps_to_its_size() {
    let small = (0..40_000).map(|sectors| Bytes::of_sectors(sectors).get() + 1);
    for bytes in small.chain((0..2000).map(|i| (1.007f64.powi(i) * 1e8) as u64)) {
        let allowance = if bytes < 64 << 20 { 32768.0 } else { 0.0 };
        let geometry = geometry(bytes, 500);
        let size = (geometry.bytes() + Bytes::of_sectors(geometry.head_room())).get();
        assert!(size as f64 <= 0.06 * bytes as f64 + allowance, "{size} for {bytes}");
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn every_sector_has_one_place(bytes in size(47), redundancy in 100u16..=10_000, at in 0.0..1.0) {
        let geometry = geometry(bytes, redundancy);
        for layout in [geometry.data, geometry.index] {
            prop_assert!(layout.is_valid());
            let sector = (layout.sectors as f64 * at) as u64;
            let (stripe, row) = layout.place(sector);
            prop_assert_eq!(layout.sector(stripe, row), Some(sector));
            prop_assert!(row < layout.sector_rows());
            prop_assert!(layout.slab(stripe.group, row / 4).contains(&sector));
            let parity = (layout.parity_sectors() as f64 * at) as u64;
            let (stripe, row) = layout.parity_place(parity);
            prop_assert_eq!(layout.parity_sector(stripe, row), parity);
        }
    }

    #[test]
    fn the_streams_fill_the_slots_exactly(bytes in size(45), redundancy in 100u16..=10_000) {
        let geometry = geometry(bytes, redundancy);
        let mut next = 0;
        for (track, sectors) in geometry.contents(geometry.span()) {
            let pieces: Vec<_> = geometry.pieces(track, sectors.clone()).collect();
            prop_assert_eq!(pieces, [(sectors.clone(), Slot(next))]);
            next += sectors.end - sectors.start;
            prop_assert_eq!(geometry.slot(track, sectors.end - 1), Slot(next - 1));
        }
        prop_assert_eq!(next, geometry.slots());
    }

    #[test]
    fn any_hole_of_nine_tenths_of_the_redundancy_is_rebuilt(
        bytes in size(33),
        redundancy in prop_oneof![Just(500), 100u16..=10_000],
        at in position(),
    ) {
        let layout = geometry(bytes, redundancy).data;
        let hole = hole(bytes, 0.9 * f64::from(redundancy) / 1e4, at);
        prop_assert!(worst(hole.map(|sector| layout.place(sector).0)) <= layout.parity);
    }

    #[test]
    fn the_stated_longest_hole_is_rebuilt(bytes in size(32), redundancy in 100u16..=10_000, at in position()) {
        let layout = geometry(bytes, redundancy).data;
        let start = ((layout.sectors - layout.longest_hole()) as f64 * at) as u64;
        let hole = start..start + layout.longest_hole();
        prop_assert!(worst(hole.map(|sector| layout.place(sector).0)) <= layout.parity);
    }

    #[test]
    fn a_hole_is_rebuilt_without_any_tenth_of_the_sidecar(bytes in size(35), at in position(), cut in position()) {
        let geometry = geometry(bytes, 500);
        let data = geometry.data;
        let index = geometry.index;
        let mut of_data: Vec<_> = hole(bytes, 0.02, at).map(|sector| data.place(sector).0).collect();
        let mut of_index = Vec::new();
        for (track, sectors) in geometry.contents(shifted(&hole(geometry.bytes().get(), 0.1, cut), Slot(0))) {
            for sector in sectors {
                match (track, sector.checked_sub(index.sectors)) {
                    (Track::Parity, _) => of_data.push(data.parity_place(sector).0),
                    (_, Some(parity)) => of_index.push(index.parity_place(parity).0),
                    _ => of_index.push(index.place(sector).0),
                }
            }
        }
        prop_assert!(worst(of_data.into_iter()) <= data.parity);
        prop_assert!(worst(of_index.into_iter()) <= index.parity);
    }

    #[test]
    fn every_fiftieth_sector_or_rarer_is_rebuilt(bytes in size(34), stride in 50usize..1100, phase in 0u64..50) {
        let layout = geometry(bytes, 500).data;
        let lost = (phase..layout.sectors).step_by(stride);
        prop_assert!(worst(lost.map(|sector| layout.place(sector).0)) <= layout.parity);
    }
}
