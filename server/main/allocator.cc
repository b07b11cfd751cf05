// The settings of the allocator.

// jemalloc reads this. Its own thread gives unused memory back, even when no call comes.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" const char* const malloc_conf = "background_thread:true";
