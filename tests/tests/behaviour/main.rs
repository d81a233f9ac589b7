//! One binary, because linking takes longer than these tests do. Its folders are the runtime's.

mod failure {
    mod classify;
    mod find;
    mod own_io;
    mod redact;
}

mod pace {
    mod pause;
}

mod policy {
    mod hooks;
    mod selection;
}

mod send {
    mod checked;
}

mod retry {
    mod attempts;
}

mod batch {
    mod endings;
    pub mod report;
}
