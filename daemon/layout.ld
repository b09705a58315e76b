/* Keeps together the code that a running gateway seldom or never calls. Linux maps a program in
 * blocks of 64 KiB, so mixed in with the rest, all of that code would be resident.
 *
 * A pattern is a piece of a mangled name, where each word follows its length. A crate's name is
 * followed by [0-9A-Z], as it also ends the names of shared functions that the crate made first.
 * The first pattern that matches counts. A wrong or missing one only costs memory, which
 * `bench/run cost` shows. */
SECTIONS {
    .text.common : {
        /* The compiler merges equal functions, and may keep the name that a rare type gave. */
        *(.text.*7raw_vec* .text.*9drop_slow* .text.*5btree4node*3new* .text.*5Clone5clone*)
        *(.text.*9vec_deque*9pop_front* .text.*9vec_deque*13push_back_mut* .text.*4sync6poison*)
        *(.text.*6String*5Debug3fmt* .text.*10MetricType* .text.*5Error6source*)
        *(.text.*28___rust_begin_short_backtrace* .text.*10StreamBody* .text.*4fips* .text.*9has_certs*)
        /* Every start builds the whole command line. */
        *(.text.*12augment_args* .text.*19augment_subcommands* .text.*12value_parser*)
        /* These only have the name of something rare in their own. */
        *(.text.*9brakegate4http7metrics* .text.*_10prometheus7metrics* .text.*8arc_swap4debt*)
        *(.text.*9brakegate13modbus_server*6Server6follow* .text.*12ClientConfig*10Diagnostic*)
    }
} INSERT AFTER .text;

/* In front, so that the code in use is one piece, up to the linker's own stubs at the end. */
SECTIONS {
    .text.rare : {
        /* The demo. */
        *(.text.*13brakegate_sim[0-9A-Z]* .text.*7rumqttd[0-9A-Z]* .text.*4axum[0-9A-Z]*)
        *(.text.*9axum_core[0-9A-Z]* .text.*7matchit[0-9A-Z]* .text.*12metrics_util[0-9A-Z]*)
        *(.text.*27metrics_exporter_prometheus[0-9A-Z]* .text.*12multi_thread*)
        *(.text.*12regex_syntax[0-9A-Z]* .text.*14regex_automata[0-9A-Z]*)
        /* The other commands. */
        *(.text.*9brakegate3cli4demo* .text.*9brakegate3cli5probe* .text.*9brakegate3cli5check*)
        *(.text.*9brakegate3cli6status* .text.*9brakegate3cli6events* .text.*9brakegate3cli6counts*)
        *(.text.*9brakegate3cli6limits* .text.*9brakegate3cli7catalog* .text.*9brakegate3cli4size*)
        *(.text.*9brakegate3cli8terminal* .text.*9brakegate3cli6export* .text.*9brakegate3cli3man*)
        *(.text.*9brakegate3cli7outcome* .text.*9brakegate6socket6client*)
        *(.text.*13clap_complete[0-9A-Z]* .text.*16brakegate_config6import* .text.*11encoding_rs*)
        *(.text.*15brakegate_brake6sizing* .text.*9brakegate6report* .text.*9brakegate8calendar*)
        *(.text.*9brakegate5store7history* .text.*9brakegate4scan8safe_off*)
        /* Mistakes and panics. */
        *(.text.*12clap_builder5error* .text.*9catalogue7nearest*)
        *(.text.*3fmt5Debug3fmt*)
        *(.text.*9addr2line[0-9A-Z]* .text.*5gimli[0-9A-Z]* .text.*12backtrace_rs*)
        *(.text.*14rustc_demangle[0-9A-Z]* .text.*11miniz_oxide7inflate*)
        /* What only some sites use: Sparkplug, the Modbus server, TLS and models of their own. */
        *(.text.*9sparkplug* .text.*5prost[0-9A-Z]* .text.*10srad_types[0-9A-Z]*)
        *(.text.*9brakegate13modbus_server* .text.*9catalogue6custom*)
        *(.text.*6rustls[0-9A-Z]* .text.*12tokio_rustls[0-9A-Z]* .text.*16rustls_pki_types[0-9A-Z]*)
        *(.text.*6webpki[0-9A-Z]* .text.*4ring[0-9A-Z]* .text.*7rumqttc3tls*)
        *libring-*(.text .text.*)
    }
} INSERT BEFORE .text;
