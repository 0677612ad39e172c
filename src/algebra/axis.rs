//! The relations between nodes.

use crate::node::Kinds;

/// A relation from a node to others. Each has an inverse, so a step and a predicate are the same operation.
///
/// Unlike in XPath, an element's attributes are among its children and descendants: node tests tell them apart.
/// They have no siblings, and nothing follows or precedes them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Axis {
    Child,
    Parent,
    Descendant,
    Ancestor,
    DescendantOrSelf,
    AncestorOrSelf,
    FollowingSibling,
    PrecedingSibling,
    Following,
    Preceding,
    /// From an element with an IDREF attribute to the element with that ID.
    Target,
    Referrer,
    SameDocument,
}

impl Axis {
    pub fn inverse(self) -> Axis {
        use Axis::*;
        match self {
            Child => Parent,
            Parent => Child,
            Descendant => Ancestor,
            Ancestor => Descendant,
            DescendantOrSelf => AncestorOrSelf,
            AncestorOrSelf => DescendantOrSelf,
            FollowingSibling => PrecedingSibling,
            PrecedingSibling => FollowingSibling,
            Following => Preceding,
            Preceding => Following,
            Target => Referrer,
            Referrer => Target,
            SameDocument => SameDocument,
        }
    }

    /// The kinds of the nodes from which this axis can lead to nodes of the kinds `ends`.
    pub fn origins(self, ends: Kinds) -> Kinds {
        use Axis::*;
        let given = |needed: Kinds, origins: Kinds| if ends.meets(needed) { origins } else { Kinds::NONE };
        match self {
            Child => {
                given(Kinds::ATTACHED | Kinds::TEXT, Kinds::ELEMENT)
                    | given(Kinds::CONTENT.without(Kinds::TEXT), Kinds::PARENT)
            }
            Descendant => given(Kinds::CONTENT | Kinds::ATTACHED, Kinds::PARENT),
            Parent | Ancestor => given(Kinds::PARENT, Kinds::CONTENT | Kinds::ATTACHED),
            DescendantOrSelf => ends | Descendant.origins(ends),
            AncestorOrSelf => ends | Ancestor.origins(ends),
            FollowingSibling | PrecedingSibling | Following | Preceding => given(Kinds::CONTENT, Kinds::CONTENT),
            Target | Referrer => given(Kinds::ELEMENT, Kinds::ELEMENT),
            SameDocument => given(Kinds::ANY, Kinds::ANY),
        }
    }

    /// Whether positions on it count backwards.
    pub fn is_reverse(self) -> bool {
        matches!(self, Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf | Axis::PrecedingSibling | Axis::Preceding)
    }

    /// XPath's name for it, where XPath has one.
    pub fn name(self) -> &'static str {
        use Axis::*;
        match self {
            Child => "child",
            Parent => "parent",
            Descendant => "descendant",
            Ancestor => "ancestor",
            DescendantOrSelf => "descendant-or-self",
            AncestorOrSelf => "ancestor-or-self",
            FollowingSibling => "following-sibling",
            PrecedingSibling => "preceding-sibling",
            Following => "following",
            Preceding => "preceding",
            Target => "target",
            Referrer => "referrer",
            SameDocument => "same-document",
        }
    }
}
