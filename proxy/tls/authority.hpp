#pragma once

#include <filesystem>
#include <memory>
#include <string>

struct ssl_st;

namespace ouli::tls {

/// The user's certificate authority, and the certificates that it makes for intercepted hosts. Thread-safe.
class Authority {
 public:
  enum class Chain { leaf_alone, with_root };

  /// Loads it from `dir`, or makes it there on first use; safe beside other processes. Throws Failure.
  explicit Authority(const std::filesystem::path& dir);
  ~Authority();

  const std::string& certificate_pem() const;

  /// Gives `ssl` a certificate for a name or an IP address.
  void certify(ssl_st* ssl, const std::string& host, Chain chain);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli::tls
