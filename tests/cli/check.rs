use super::*;

/// Thread 0's operations, one after another, each written `op arg result`.
fn in_sequence(spec: &str, operations: &[&str]) -> String {
    let header = format!(r#"{{"format":"storebuf-history","version":1,"spec":"{spec}"}}"#);
    let line = |(index, operation): (usize, &&str)| {
        let [op, arg, result] = operation.split(' ').collect::<Vec<_>>()[..] else { panic!() };
        let times = format!(r#""call":{},"return":{}"#, 2 * index, 2 * index + 1);
        format!("\n{{\"thread\":0,\"op\":\"{op}\",\"arg\":{arg},\"result\":{result},{times}}}")
    };
    header + &operations.iter().enumerate().map(line).collect::<String>()
}

fn check(history: &str) -> Ran {
    Scratch::new().with("h.jsonl", history).run("check h.jsonl")
}

#[test]
fn a_violation_is_named_in_words() {
    for (spec, operations, words) in [
        ("register", &["write [1,1] null", "write [2,2] null", "read null [1,2]"][..], "torn read"),
        ("register", &["write 1 null", "write 2 null", "read null 1"], "stale read"),
        ("deque", &["push 1 null", "pop null 1", "steal null 1"], "taken twice"),
        ("queue", &["enqueue 1 null", "dequeue null null"], "lost"),
        ("queue", &["enqueue 1 null", "enqueue 2 null", "dequeue null 2"], "out of order"),
        ("lock", &["acquire null null", "try_acquire null true"], "two holders"),
        ("lock", &["try_acquire null false"], "refused a free lock"),
        ("counter", &["increment null 0", "increment null 0"], "lost update"),
    ] {
        check(&in_sequence(spec, operations)).assert_says(1, &format!("  {words}: "));
    }
}

#[test]
fn a_read_can_go_back_in_time_while_a_write_is_under_way() {
    let history = in_sequence("register", &["write 1 null", "read null 2", "read null 1"])
        + "\n{\"thread\":1,\"op\":\"write\",\"arg\":2,\"call\":2}";
    check(&history).assert_says(1, "read went back in time");
}

#[test]
fn a_malformed_history_names_its_line() {
    let good = in_sequence("register", &["write 1 null"]);
    for (line, cause) in [
        (r#"{"thread":0,"op":"read","call":5,"ret"#, "the line is cut off"),
        (r#"{"thread":0,"op":"read","result":1,"call":5,"return":4}"#, "it returns at 4"),
        (r#"{"thread":0,"op":"pop","result":1,"call":5,"return":6}"#, "a `register` has no `pop`"),
        (r#"{"thread":0,"op":"read","result":1,"call":5,"retrun":6}"#, "unknown field `retrun`"),
        (r#"{"op":"read","result":1,"call":5,"return":6}"#, "`thread` is missing"),
    ] {
        check(&format!("{good}\n{line}")).assert_says(2, &format!("h.jsonl:3: {cause}"));
    }
    check("").assert_says(2, "h.jsonl: the file is empty");
    check(&good.replace(":1,\"spec", ":2,\"spec")).assert_says(2, "h.jsonl:1: unknown version 2");
}

#[test]
fn a_bad_file_does_not_stop_the_others_and_outranks_a_violation() {
    let scratch = Scratch::new()
        .with("wrong", in_sequence("counter", &["read null 1"]))
        .with("right", in_sequence("counter", &["read null 0"]));
    let ran = scratch.run("check wrong missing right --json");
    ran.assert_says(2, "missing");
    let verdicts: Vec<_> = ran.json().iter().map(|line| line["verdict"].clone()).collect();
    assert_eq!(verdicts, ["violation", "ok"]);
}
