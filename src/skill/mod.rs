//! What all formats of hashed folders share.

pub mod expect;
