/* Keeps together the code that a running gateway seldom or never calls. Linux maps a program in
 * blocks, so mixed in with the rest, all of that code would be resident.
 *
 * A pattern is a piece of a mangled name, where each word follows its length. A crate's name is
 * followed by [0-9A-Z], as it also ends the names of shared functions that the crate made first.
 * A wrong or missing pattern only costs memory, which `bench/run cost` shows. */
SECTIONS {
    .text.rare : {
        /* The demo. */
        *(.text.*13brakegate_sim[0-9A-Z]* .text.*7rumqttd[0-9A-Z]* .text.*4axum[0-9A-Z]*)
        *(.text.*9axum_core[0-9A-Z]* .text.*7matchit[0-9A-Z]* .text.*_7metrics[0-9A-Z]*)
        *(.text.*12metrics_util[0-9A-Z]* .text.*27metrics_exporter_prometheus[0-9A-Z]*)
        *(.text.*12regex_syntax[0-9A-Z]* .text.*14regex_automata[0-9A-Z]* .text.*12multi_thread*)
        /* The other commands. */
        *(.text.*9brakegate3cli4demo* .text.*9brakegate3cli5probe* .text.*9brakegate3cli5check*)
        *(.text.*9brakegate3cli6status* .text.*9brakegate3cli6events* .text.*9brakegate3cli6counts*)
        *(.text.*9brakegate3cli6limits* .text.*9brakegate3cli7catalog* .text.*9brakegate3cli4size*)
        *(.text.*9brakegate3cli8terminal* .text.*9brakegate3cli6export* .text.*9brakegate3cli3man*)
        *(.text.*13clap_complete[0-9A-Z]* .text.*16brakegate_config6import*)
        *(.text.*15brakegate_brake6sizing* .text.*9brakegate6report*)
        /* A panic's backtrace. */
        *(.text.*9addr2line[0-9A-Z]* .text.*5gimli[0-9A-Z]* .text.*12backtrace_rs* .text.*14rustc_demangle[0-9A-Z]*)
        /* What only some sites use: Sparkplug, the Modbus server and TLS. */
        *(.text.*9sparkplug* .text.*5prost[0-9A-Z]* .text.*10srad_types[0-9A-Z]*)
        *(.text.*9brakegate13modbus_server*)
        *(.text.*6rustls[0-9A-Z]* .text.*12tokio_rustls[0-9A-Z]* .text.*16rustls_pki_types[0-9A-Z]* .text.*6webpki[0-9A-Z]* .text.*4ring[0-9A-Z]*)
        *libring-*(.text .text.*)
    }
} INSERT AFTER .text;
