//! The program, where the manual's own commands do not show it: exit status, rows, kills, pipes and a terminal.

use std::io::{Read, Write};
use std::process::{Command, Stdio};

use rexpect::session::PtySession;

use crate::support::Scratch;

pub const PATQ: &str = env!("CARGO_BIN_EXE_patq");

fn command(scratch: &Scratch, line: &str) -> Command {
    let mut command = Command::new(PATQ);
    let books = std::path::absolute("corpora/books").unwrap();
    command
        .args(shlex::split(line).unwrap().iter().map(|word| word.replace("BOOKS", books.to_str().unwrap())))
        .current_dir(scratch.path(""));
    command
}

fn patq(scratch: &Scratch, line: &str) -> (i32, String) {
    let output = command(scratch, line).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8(output.stdout).unwrap())
}

#[test]
fn the_exit_status_tells_findings_from_failure() {
    let scratch = Scratch::new();
    scratch.write("bad.xml", "<r>");
    scratch.write("bare.xml", "<r/>");
    for (line, status) in [
        ("query //nothing BOOKS", 0),
        ("query //r bad.xml bare.xml", 2),
        ("load s.db BOOKS bad.xml", 1),
        ("query //book BOOKS --field a=title --field a=@year", 2),
        ("verify s.db", 0),
        ("index add s.db 'row INCL-IN note'", 0),
        ("index drop s.db row", 2),
        ("check //row/note --store s.db", 1),
        ("compare //cell //row/* --store s.db", 0),
        ("compare //cell //row --store s.db", 1),
        ("optimize //@id --to pat", 2),
        ("validate BOOKS", 0),
        ("validate bare.xml", 1),
        ("validate bad.xml", 2),
        ("info missing.db", 2),
    ] {
        assert_eq!(patq(&scratch, line).0, status, "{line}");
    }
}

#[test]
fn rows_keep_text_as_text() {
    let scratch = Scratch::new();
    scratch.write("p.xml", "<r><p><n>a, \"b\"</n><n>c</n><v>-3</v></p><p><n>=1+1</n></p></r>");
    let fields = "query //p p.xml --field n=n --field v=v";
    assert_eq!(
        patq(&scratch, fields).1,
        "doc,path,n,v\np.xml,/r[1]/p[1],\"a, \"\"b\"\"; c\",-3\np.xml,/r[1]/p[2],'=1+1,\n"
    );
    assert!(patq(&scratch, &format!("{fields} --raw")).1.ends_with(",=1+1,\n"));
    let row = r#"{"doc":"p.xml","path":"/r[1]/p[1]","text":"a, \"b\"c-3","fields":{"n":["a, \"b\"","c"],"v":["-3"]}}"#;
    assert_eq!(patq(&scratch, &format!("{fields} --format jsonl --limit 1")).1.trim(), row);
    assert!(patq(&scratch, r#"explain "//p[. = 'a\"b']" --format dot"#).1.contains(r#"label="value = \"a\\\"b\"""#));
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let scratch = Scratch::new();
    scratch.write("many.xml", format!("<r>{}</r>", "<t/>".repeat(200_000)));
    let mut child =
        command(&scratch, "query t many.xml").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn a_second_writer_waits_and_a_killed_one_leaves_no_trace() {
    let scratch = Scratch::new();
    patq(&scratch, "load s.db BOOKS/tea.xml");
    // So much is more than the pipe and the parser's backlog hold, so the first writer has begun when this returns.
    let mut first = command(&scratch, "load s.db -").stdin(Stdio::piped()).spawn().unwrap();
    first.stdin.as_mut().unwrap().write_all(format!("<r>{}", "<note/>".repeat(1_000_000)).as_bytes()).unwrap();
    let mut second =
        command(&scratch, "load s.db BOOKS/bread.xml").stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut said = [0; 20];
    second.stderr.as_mut().unwrap().read_exact(&mut said).unwrap();
    assert_eq!((&said, patq(&scratch, "query note s.db --count").1), (b"note: another writer", "2\n".into()));
    first.kill().unwrap();
    first.wait().unwrap();
    assert!(second.wait().unwrap().success());
    assert_eq!((patq(&scratch, "query note s.db --count").1, patq(&scratch, "verify s.db").0), ("4\n".into(), 0));
}

#[test]
fn the_repl_works_on_a_terminal() -> Result<(), rexpect::error::Error> {
    let scratch = Scratch::new();
    scratch.write("many.xml", format!("<r>{}</r>", "<t>1</t>".repeat(200_000)));
    let mut repl = command(&scratch, "repl BOOKS many.xml");
    repl.envs([("TERM", "xterm"), ("NO_COLOR", "1")]).env("PATQ_HISTORY", scratch.path("history"));
    let mut terminal = rexpect::session::spawn_command(repl, Some(60_000))?;
    let mut converse = |typed: &str, shown: &str| {
        terminal.exp_string("patq> ")?;
        terminal.send(typed)?;
        terminal.flush()?;
        terminal.exp_string(shown).map(drop)
    };
    converse("//entry/t\t\r", "<term>steep</term>")?;
    converse("cell INCL-IN )\r", "but found `)`")?;
    converse("//note[\r@kind = 'warning']\r", "2 results")?;
    converse("//t\r", "200000 results")?;
    converse(".rewrite on\r", "\n")?;
    converse("//t[some $u in following::t satisfies $u + . < 0]\r", "=> ")?;
    std::thread::sleep(std::time::Duration::from_millis(500));
    terminal.send_control('c')?;
    terminal.exp_string("cancelled")?;
    terminal.exp_string("patq> ")?;
    terminal.send_line(".quit")?;
    terminal.exp_eof()?;
    assert!(std::fs::read_to_string(scratch.path("history"))?.contains("//entry/term"));
    Ok(())
}

type Conversation = Result<(), rexpect::error::Error>;

/// A REPL on the books, at its first prompt. An empty `no_color` leaves colour on.
fn repl_on_books(scratch: &Scratch, no_color: &str) -> Result<PtySession, rexpect::error::Error> {
    const TIMEOUT_MS: u64 = 60_000;
    let mut repl = command(scratch, "repl BOOKS");
    repl.envs([("TERM", "xterm"), ("NO_COLOR", no_color)]).env("PATQ_HISTORY", scratch.path("history"));
    let mut terminal = rexpect::session::spawn_command(repl, Some(TIMEOUT_MS))?;
    terminal.exp_string("patq> ")?;
    Ok(terminal)
}

/// Sends the keys in one write, and waits for each of `shown` in turn.
fn type_keys(terminal: &mut PtySession, keys: &str, shown: &[&str]) -> Conversation {
    terminal.send(keys)?;
    terminal.flush()?;
    for text in shown {
        terminal.exp_string(text)?;
    }
    Ok(())
}

#[test]
fn the_repl_runs_every_pasted_line() -> Conversation {
    let scratch = Scratch::new();
    let mut terminal = repl_on_books(&scratch, "1")?;
    let pasted = "concat('fir', 'st')\r//note[\r\t@kind = 'warning'\r]\r\rconcat('la', \\\r'st')\r";
    let shown = ["first", "2 results", "last", "patq> "];
    type_keys(&mut terminal, pasted, &shown)?;
    type_keys(&mut terminal, &format!("\x1b[200~{pasted}\x1b[201~\r"), &shown)?;
    // The newline at the end of a paste is no empty line.
    type_keys(&mut terminal, "\x1b[200~//note[\r\x1b[201~\r", &[" ...> "])?;
    type_keys(&mut terminal, "@kind = 'warning']\r", &["2 results"])
}

#[test]
fn the_repl_cuts_a_long_line_where_the_screen_ends() -> Conversation {
    // A terminal that does not tell its size is taken to have 24 rows, four of which are kept free.
    const SHOWN_CHARACTERS: usize = 20 * 80;
    let scratch = Scratch::new();
    let mut terminal = repl_on_books(&scratch, "1")?;
    terminal.send_line("string-join((1 to 5000) ! upper-case('z'))")?;
    assert_eq!(terminal.exp_string(" results")?.matches('Z').count(), SHOWN_CHARACTERS);
    Ok(())
}

#[test]
fn the_repl_continues_an_unfinished_query() -> Conversation {
    const CONTROL_C: &str = "\x03";
    const CONTROL_P: &str = "\x10";
    let scratch = Scratch::new();
    let mut terminal = repl_on_books(&scratch, "1")?;
    type_keys(&mut terminal, ".//entry[\r", &[" ...> "])?;
    type_keys(&mut terminal, "te\t = 'steep']\r", &["<term>steep</term>", "patq> "])?;
    type_keys(&mut terminal, &format!("{CONTROL_P}\r"), &["<term>steep</term>", "patq> "])?;
    type_keys(&mut terminal, "//note[\r", &[" ...> "])?;
    type_keys(&mut terminal, "\r", &["error", "patq> "])?;
    type_keys(&mut terminal, ".count //dropped[\r", &[" ...> "])?;
    type_keys(&mut terminal, CONTROL_C, &["patq> "])?;
    type_keys(&mut terminal, "//note \\\r", &[" ...> "])?;
    type_keys(&mut terminal, "[@kind = 'warning']\r", &["2 results", "patq> "])?;
    terminal.send_line(".quit")?;
    terminal.exp_eof()?;
    let history = std::fs::read_to_string(scratch.path("history"))?;
    assert!(history.contains(r".//entry[\nterm = 'steep']"), "{history}");
    assert!(!history.contains("dropped"), "{history}");
    Ok(())
}

#[test]
fn the_repl_colours_keywords_but_not_names() -> Conversation {
    let scratch = Scratch::new();
    let mut terminal = repl_on_books(&scratch, "")?;
    let keyword = |word: &str| format!("\x1b[1;34m{word}\x1b[0m");
    let painted = format!("{} $in {} //div {} to-do", keyword("some"), keyword("in"), keyword("satisfies"));
    type_keys(&mut terminal, "some $in in //div satisfies to-do", &[&painted])
}
