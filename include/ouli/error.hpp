#pragma once

#include <string>
#include <utility>
#include <variant>

namespace ouli {

/// Later releases may add codes.
enum class ErrorCode {
  not_found,
  io,           ///< the operating system refused a read or a write
  corrupt,      ///< the bytes are not a whole recording
  unsupported,  ///< a newer format version or feature
  locked,       ///< another writer holds the recording
  key,          ///< the key is missing or wrong
  limit,
  invalid,  ///< the caller's input or configuration is wrong
};

struct Error {
  ErrorCode code = ErrorCode::io;
  std::string message;  ///< names the thing, the cause and the way out
};

/// A value or an Error. Asking for the one that is absent throws std::bad_variant_access.
template <typename T = std::monostate>
class [[nodiscard]] Result {
 public:
  Result(T value) : state_(std::move(value)) {}
  Result(Error error) : state_(std::move(error)) {}

  explicit operator bool() const { return state_.index() == 0; }
  T& operator*() { return std::get<0>(state_); }
  const T& operator*() const { return std::get<0>(state_); }
  T* operator->() { return &**this; }
  const T* operator->() const { return &**this; }
  const Error& error() const { return std::get<1>(state_); }

 private:
  std::variant<T, Error> state_;
};

}  // namespace ouli
