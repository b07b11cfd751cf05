// Exp, in the widest vectors that the processor has.
//
// Here and in the other files named *_vectors, Highway chooses the instructions at run time. Each
// lane is computed by itself, with operations that IEEE 754 rounds exactly, so the bits are the
// same whichever it chooses.

#ifndef CALIBRANT_CORE_BASE_EXP_VECTORS_H_
#define CALIBRANT_CORE_BASE_EXP_VECTORS_H_

#include <span>

namespace calibrant::core {

// The bits of Exp, in a fraction of the time, for values from -708 to 709.
void ExpInPlace(std::span<double> values);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_EXP_VECTORS_H_
