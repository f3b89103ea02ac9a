//! Reads text and tables as people save them, and writes files atomically.
