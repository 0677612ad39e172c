//! The types of sequences: what their items are, and how many there can be.

use crate::atomic::AtomicType;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct SequenceType {
    pub item: ItemType,
    pub occurrence: Occurrence,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ItemType {
    Any,
    Node,
    Atomic(AtomicType),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Occurrence {
    Never,
    One,
    Optional,
    AtLeastOne,
    Any,
}

impl SequenceType {
    pub const ANY: SequenceType = SequenceType { item: ItemType::Any, occurrence: Occurrence::Any };
    pub const EMPTY: SequenceType = SequenceType { item: ItemType::Node, occurrence: Occurrence::Never };

    pub const fn one(atomic: AtomicType) -> SequenceType {
        SequenceType { item: ItemType::Atomic(atomic), occurrence: Occurrence::One }
    }

    pub fn with(self, occurrence: Occurrence) -> SequenceType {
        SequenceType { occurrence, ..self }
    }

    /// A type for a sequence that has the one type or the other.
    pub fn either(self, other: SequenceType) -> SequenceType {
        let item = match (self.occurrence, other.occurrence) {
            (Occurrence::Never, _) => other.item,
            (_, Occurrence::Never) => self.item,
            _ => self.item.either(other.item),
        };
        let least = self.occurrence.least().min(other.occurrence.least());
        let most = self.occurrence.most().max(other.occurrence.most());
        SequenceType { item, occurrence: Occurrence::between(least, most) }
    }

    /// A type for the one sequence followed by the other.
    pub fn followed_by(self, other: SequenceType) -> SequenceType {
        let least = self.occurrence.least() + other.occurrence.least();
        let most = self.occurrence.most().saturating_add(other.occurrence.most());
        self.either(other).with(Occurrence::between(least, most))
    }
}

impl ItemType {
    fn either(self, other: ItemType) -> ItemType {
        match (self, other) {
            _ if self == other => self,
            (ItemType::Atomic(first), ItemType::Atomic(second)) => {
                let candidates = [first, second, AtomicType::Decimal, AtomicType::Numeric];
                let common =
                    candidates.into_iter().find(|&wide| first.is_subtype_of(wide) && second.is_subtype_of(wide));
                ItemType::Atomic(common.unwrap_or(AtomicType::AnyAtomic))
            }
            _ => ItemType::Any,
        }
    }

    /// Whether each such item is a value of this type.
    pub fn is(self, wide: AtomicType) -> bool {
        matches!(self, ItemType::Atomic(atomic) if atomic.is_subtype_of(wide))
    }

    /// Whether each such item compares as a string does with a string.
    pub fn is_textual(self) -> bool {
        let textual = [AtomicType::String, AtomicType::Untyped, AtomicType::AnyUri];
        self == ItemType::Node || textual.into_iter().any(|wide| self.is(wide))
    }
}

impl Occurrence {
    pub fn least(self) -> usize {
        usize::from(matches!(self, Occurrence::One | Occurrence::AtLeastOne))
    }

    /// `usize::MAX` if there is no bound.
    pub fn most(self) -> usize {
        match self {
            Occurrence::Never => 0,
            Occurrence::One | Occurrence::Optional => 1,
            Occurrence::AtLeastOne | Occurrence::Any => usize::MAX,
        }
    }

    pub fn between(least: usize, most: usize) -> Occurrence {
        match (least, most) {
            (_, 0) => Occurrence::Never,
            (0, 1) => Occurrence::Optional,
            (_, 1) => Occurrence::One,
            (0, _) => Occurrence::Any,
            _ => Occurrence::AtLeastOne,
        }
    }

    pub fn allows(self, length: usize) -> bool {
        (self.least()..=self.most()).contains(&length)
    }

    pub fn is_at_most_one(self) -> bool {
        self.most() <= 1
    }

    /// For some of the items.
    pub fn or_fewer(self) -> Occurrence {
        Occurrence::between(0, self.most())
    }

    /// For so many sequences, each of which has `each` items.
    pub fn times(self, each: Occurrence) -> Occurrence {
        Occurrence::between(self.least() * each.least(), self.most().saturating_mul(each.most()))
    }
}
