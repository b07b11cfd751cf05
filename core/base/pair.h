#ifndef CALIBRANT_CORE_BASE_PAIR_H_
#define CALIBRANT_CORE_BASE_PAIR_H_

namespace calibrant::core {

// Two doubles that arithmetic treats side by side, in one instruction.
using Pair = double __attribute__((vector_size(2 * sizeof(double))));

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_PAIR_H_
