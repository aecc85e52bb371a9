// Checks and batches are mostly small allocations, which this one makes faster and gives back sooner.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    bangate::cli::main()
}
