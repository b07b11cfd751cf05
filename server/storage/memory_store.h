// A store that keeps nothing past the life of the process, for trials and tests.

#ifndef CALIBRANT_SERVER_STORAGE_MEMORY_STORE_H_
#define CALIBRANT_SERVER_STORAGE_MEMORY_STORE_H_

#include <memory>

#include "server/storage/store.h"

namespace calibrant::server {

std::unique_ptr<Store> NewMemoryStore();

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_MEMORY_STORE_H_
