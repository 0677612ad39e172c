//! HTML's named characters, for entities whose text no DTD gives.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

/// What a reference stands for: `é` for `&eacute;`.
pub fn characters(reference: &str) -> Option<&'static str> {
    static BY_REFERENCE: LazyLock<FxHashMap<&str, &str>> =
        LazyLock::new(|| entities::ENTITIES.iter().map(|entity| (entity.entity, entity.characters)).collect());
    BY_REFERENCE.get(reference).copied()
}
