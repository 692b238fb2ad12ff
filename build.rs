//! Tells the crate when it is compiled without optimisation, where the copies and the written-out
//! loops that make it fast would only make its build slow. Also turns the manual into rustdoc.

use std::{env, fs, io};

const PAGES: [&str; 9] = [
    "front",
    "guide",
    "uneven",
    "variance",
    "volumes",
    "python",
    "engines",
    "accuracy",
    "performance",
];

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=docs");
    println!("cargo::rustc-check-cfg=cfg(unoptimised)");
    if env::var("OPT_LEVEL").is_ok_and(|level| level == "0") {
        println!("cargo::rustc-cfg=unoptimised");
    }
    let folder = env::var("OUT_DIR").map_err(io::Error::other)?;
    for page in PAGES {
        // A copy of the source without its docs still builds.
        let text = fs::read_to_string(format!("docs/{page}.md")).unwrap_or_default();
        fs::write(format!("{folder}/{page}.md"), for_rustdoc(&text)?)?;
    }
    Ok(())
}

/// Links to pages lead to their modules. Pictures can be inlined, as rustdoc copies no files.
fn for_rustdoc(text: &str) -> io::Result<String> {
    let (mut done, mut rest) = (String::new(), text);
    while let Some(start) = rest.find("](") {
        done += &rest[..start + 2];
        rest = &rest[start + 2..];
        let target = &rest[..rest.find([')', '#']).unwrap_or(0)];
        done += &match target.strip_suffix(".md") {
            Some("guide") => "crate::guide".to_owned(),
            Some(page) => format!("crate::guide::{page}"),
            #[cfg(feature = "doc-pictures")]
            None if target.starts_with("images/") => data_address(target)?,
            None => continue,
        };
        rest = &rest[target.len()..];
    }
    Ok(done + rest)
}

#[cfg(feature = "doc-pictures")]
fn data_address(picture: &str) -> io::Result<String> {
    use base64::prelude::{BASE64_STANDARD, Engine};
    let kind = picture[picture.len() - 3..].replace("svg", "svg+xml").replace("jpg", "jpeg");
    let bytes = fs::read(format!("docs/{picture}"))?;
    Ok(format!("data:image/{kind};base64,{}", BASE64_STANDARD.encode(bytes)))
}
