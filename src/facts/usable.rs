//! The part of a grammar that finite documents can use: the types that can end, and that a root leads to.

use crate::schema::{Grammar, Particle, TypeId};

/// Sizes only guide the search for small examples, and can be exponential, so they are cut off here.
const LARGE_SIZE: u32 = 1 << 16;
/// The size of a type that has no finite subtree.
const ENDLESS: u32 = u32::MAX;

/// Its types are numbered anew, in their old order. Contents and roots use the new numbers.
pub(super) struct Usable {
    pub types: Vec<UsableType>,
    pub roots: Vec<usize>,
}

pub(super) struct UsableType {
    /// Its number in the grammar.
    pub id: usize,
    /// Without the branches that never end.
    pub content: Particle,
    pub least_size: u32,
}

impl Usable {
    pub fn new(grammar: &Grammar) -> Usable {
        let sizes = least_sizes(grammar);
        let contents = reachable_contents(grammar, &sizes);
        let mut new_numbers: Vec<Option<TypeId>> = vec![None; contents.len()];
        let reachable = (0..contents.len()).filter(|&id| contents[id].is_some());
        for (number, id) in reachable.enumerate() {
            new_numbers[id] = Some(number as TypeId);
        }
        let renumbered = |id: TypeId| new_numbers[id as usize];
        let mut types = Vec::new();
        for (id, content) in contents.into_iter().enumerate() {
            if let Some(content) = content.and_then(|content| content.restrict(&renumbered)) {
                types.push(UsableType { id, content, least_size: sizes[id] });
            }
        }
        let roots = grammar.roots.iter().filter_map(|&root| renumbered(root)).map(|root| root as usize).collect();
        Usable { types, roots }
    }
}

/// For each type, the number of elements in a small valid subtree. A type can end if its content can do with types
/// that can, so this is a least fixed point.
fn least_sizes(grammar: &Grammar) -> Vec<u32> {
    let mut sizes = vec![ENDLESS; grammar.types.len()];
    let mut changed = true;
    while changed {
        changed = false;
        for (id, declared) in grammar.types.iter().enumerate().rev() {
            if sizes[id] == ENDLESS && declared.content.can_do_with(&|child| sizes[child as usize] != ENDLESS) {
                sizes[id] = declared.content.least(&|child| sizes[child as usize]).min(LARGE_SIZE) + 1;
                changed = true;
            }
        }
    }
    sizes
}

/// For each type that some finite document has, its content without the branches that never end.
fn reachable_contents(grammar: &Grammar, sizes: &[u32]) -> Vec<Option<Particle>> {
    let if_finite = |id: TypeId| (sizes[id as usize] != ENDLESS).then_some(id);
    let mut contents = vec![None; sizes.len()];
    let mut pending: Vec<TypeId> = grammar.roots.iter().copied().filter_map(if_finite).collect();
    while let Some(id) = pending.pop() {
        if contents[id as usize].is_none() {
            let content = grammar.get(id).content.restrict(&if_finite).unwrap_or_default();
            content.each_child(&mut |child| pending.push(child));
            contents[id as usize] = Some(content);
        }
    }
    contents
}
