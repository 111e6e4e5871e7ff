mod allocator;

#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;

fn main() {
    allocator::keep_freed_memory();
    treeq::exec::memory::release_with(allocator::release_freed_memory);
    treeq::cli::main()
}
