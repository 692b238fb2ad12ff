#![doc = include_str!(concat!(env!("OUT_DIR"), "/guide.md"))]

#[cfg(any(feature = "volume", not(doctest)))]
#[doc = include_str!(concat!(env!("OUT_DIR"), "/volumes.md"))]
pub mod volumes {}

macro_rules! pages {
    ($($page:ident)*) => {$(
        #[doc = include_str!(concat!(env!("OUT_DIR"), "/", stringify!($page), ".md"))]
        pub mod $page {}
    )*};
}
pages!(uneven variance python engines accuracy performance);

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
