//! Colours a line by its words alone, so that a query need not parse to be coloured.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::{Captures, Regex};

pub const PAT_OPERATORS: [&str; 13] = [
    "INCL-IN",
    "INCLUDES",
    "CHILD-OF",
    "PARENT-OF",
    "FOLLOWS-SIBLING",
    "PRECEDES-SIBLING",
    "FOLLOWS",
    "PRECEDES",
    "REFERS-TO",
    "REFERRED-BY",
    "UNION",
    "INTERSECT",
    "DIFF",
];

/// `union` and `intersect` are among PAT's operators, which match in any letter case.
const XPATH_KEYWORDS: &str = "and as cast castable div else eq every except for ge gt idiv if in instance is le let lt \
                              mod ne of or return satisfies some then to treat";

const STRING_COLOUR: &str = "\x1b[32m";
const FUNCTION_COLOUR: &str = "\x1b[36m";
const KEYWORD_COLOUR: &str = "\x1b[1;34m";
const RESET: &str = "\x1b[0m";

/// A word is matched whole and with the sign before it, so that `//div`, `$in` and `to-date` stay names.
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"(?xm)
        (?<string> "[^"]*"? | '[^']*'? )
        | (?<command> ^\.[a-z]+ )
        | (?<sign> [$@/] | \*: )? (?<axis> [a-z-]+:: )? (?<word> \w[\w.-]* (?: :[\w.-]+ )? | \* )
          (?<bracket> \( )?
    "#;
    Regex::new(pattern).expect("a fixed pattern")
});

pub fn paint(line: &str) -> Cow<'_, str> {
    TOKEN.replace_all(line, paint_token)
}

fn paint_token(token: &Captures) -> String {
    let part = |name: &str| token.name(name).map_or("", |found| found.as_str());
    let word = part("word");
    let stands_alone = part("sign").is_empty() && part("axis").is_empty();
    let painted_word = if stands_alone && is_keyword(word) {
        coloured(word, KEYWORD_COLOUR)
    } else if token.name("bracket").is_some() && word != "*" {
        coloured(word, FUNCTION_COLOUR)
    } else {
        word.to_owned()
    };
    [
        &coloured(part("string"), STRING_COLOUR),
        &coloured(part("command"), KEYWORD_COLOUR),
        part("sign"),
        &coloured(part("axis"), KEYWORD_COLOUR),
        &painted_word,
        part("bracket"),
    ]
    .concat()
}

fn is_keyword(word: &str) -> bool {
    XPATH_KEYWORDS.split(' ').any(|keyword| keyword == word)
        || PAT_OPERATORS.iter().any(|operator| operator.eq_ignore_ascii_case(word))
}

fn coloured(text: &str, colour: &str) -> String {
    if text.is_empty() { String::new() } else { format!("{colour}{text}{RESET}") }
}
