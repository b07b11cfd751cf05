// Short forms of the store's calls, for tests.

#ifndef CALIBRANT_TESTS_SERVER_STORAGE_STORE_HELPERS_H_
#define CALIBRANT_TESTS_SERVER_STORAGE_STORE_HELPERS_H_

#include <future>
#include <map>
#include <memory>
#include <string>

#include "gtest/gtest.h"
#include "server/storage/store.h"

namespace calibrant::server {

using Records = std::map<std::string, std::string>;

inline absl::Status PutOne(Store& store, Table table, std::string_view key,
                           std::string_view value) {
  Batch batch;
  batch.Put(table, key, value);
  return store.Write(batch);
}

inline absl::Status SyncAndWait(Store& store) {
  const auto result = std::make_shared<std::promise<absl::Status>>();
  store.Sync([result](absl::Status status) { result->set_value(std::move(status)); });
  return result->get_future().get();
}

inline Records ScanAll(StoreView& view, Table table, std::string_view from = "") {
  Records records;
  const absl::Status status = view.Scan(table, from, [&](auto key, auto value) {
    EXPECT_TRUE(records.empty() || records.rbegin()->first < key);
    records.emplace(key, value);
    return true;
  });
  EXPECT_EQ(status, absl::OkStatus());
  return records;
}

inline Records ScanAll(Store& store, Table table) {
  return ScanAll(*store.View(table.owner).value(), table);
}

}  // namespace calibrant::server

#endif  // CALIBRANT_TESTS_SERVER_STORAGE_STORE_HELPERS_H_
