fn main() -> std::process::ExitCode {
    bangate::cli::main()
}
