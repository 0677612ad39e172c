//! Which namespace prefixes a value seems to use, so that an extracted element can keep their declarations.
//! Only a schema could say for sure. A wrong guess costs one needless declaration, and changes no meaning.

use crate::chars::{continues_name, has_any_byte, is_name, starts_name, words};
use crate::node::{Label, XSI_NAMESPACE, split_name};

const XSD_NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema";
/// The attributes of XML Schema's own elements that hold qualified names.
const XSD_REFERENCES: [&str; 7] = ["type", "ref", "base", "itemType", "memberTypes", "substitutionGroup", "refer"];

/// The prefix of each qualified name anywhere in the value, which may be an XPath such as `k:a/k:b`.
/// Where the attribute is known to hold names, a name without a prefix gives `""`, for the default namespace.
pub fn in_attribute<'v>(element: &Label, attribute: &Label, value: &'v str) -> impl Iterator<Item = &'v str> + use<'v> {
    let holds_names = (*attribute.uri == *XSI_NAMESPACE && attribute.local() == "type")
        || (*element.uri == *XSD_NAMESPACE && XSD_REFERENCES.contains(&&*attribute.name));
    let uses_default = holds_names && words(value).any(|name| !name.contains(':'));
    let searched = if has_any_byte(value, b":") { value } else { "" };
    let prefixes = searched.match_indices(':').filter_map(|(colon, _)| prefix_before(value, colon));
    prefixes.chain(uses_default.then_some(""))
}

/// A quick look, which rules out white space and nearly all prose.
#[inline]
pub fn may_be_in(text: &str) -> bool {
    has_any_byte(text, b":") && words(text).next().is_some_and(|first| first.contains(':'))
}

/// The prefixes of a text that is nothing but qualified names, such as SOAP's fault codes. Prose gives none.
pub fn in_text(text: &str) -> impl Iterator<Item = &str> {
    let is_qualified = |word: &str| is_name(word) && !split_name(word).0.is_empty();
    let names = if words(text).all(is_qualified) { text } else { "" };
    words(names).map(|name| split_name(name).0)
}

fn prefix_before(value: &str, colon: usize) -> Option<&str> {
    let has_local_part = value[colon + 1..].starts_with(|c| c == '*' || (c != ':' && starts_name(c)));
    let start = value[..colon].trim_end_matches(|c| c != ':' && continues_name(c)).len();
    // The middle of `urn:a:b` is no prefix, but that of `child::a:b` is.
    let is_middle = value[..start].ends_with(':') && !value[..start].ends_with("::");
    (has_local_part && start < colon && !is_middle).then(|| &value[start..colon])
}
