// Compiles a piece of work a second time, for processors with AVX2, and chooses at run time.
//
// It is the same source and the same operations, so the bits are the same. GCC compiles into it all
// that the work calls within core, so its rare paths should be marked `noinline`.

#ifndef CALIBRANT_CORE_BASE_WIDE_H_
#define CALIBRANT_CORE_BASE_WIDE_H_

namespace calibrant::core {

// Whether Highway has chosen AVX2 or wider. A test that narrows its choice so narrows this one too.
bool UsesAvx2();

#ifdef __x86_64__
template <typename Work>
[[gnu::target("avx2,bmi,bmi2"), gnu::flatten]] auto WithAvx2(const Work& work) {
  return work();
}

template <typename Work>
[[gnu::noinline]] auto WithoutAvx2(const Work& work) {
  return work();
}
#endif

template <typename Work>
auto Widely(const Work& work) {
#ifdef __x86_64__
  return UsesAvx2() ? WithAvx2(work) : WithoutAvx2(work);
#else
  return work();
#endif
}

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_WIDE_H_
