// What binding costs in a full recording, and how it grows with the size of a body and with the number of bindings.

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <random>
#include <stdexcept>

#include "../unit/temp_dir.hpp"
#include "proxy/binding/binder.hpp"
#include "proxy/recordings/store.hpp"

namespace {

using namespace ouli;

constexpr std::size_t entries = 65'536;

void require(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(what);
}

double milliseconds_of(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count();
}

std::string random_id() {
  static std::mt19937_64 dice(1);
  std::string id = "xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx";
  for (char& c : id) c = c == 'x' ? "0123456789abcdef"[dice() % 16] : c;
  return id;
}

std::string order_of(std::size_t number) {
  return R"({"name": "order-)" + random_id() + R"(", "quantity": )" + std::to_string(number) + '}';
}

void measure_index() {
  const testing::TempDir dir;
  Policy policy({});
  const RequestHead head{"POST", "https", "api.example.com", 443, "/orders", {{"Content-Type", "application/json"}}};
  const auto take = storage::Take::replace(dir / "orders.ouli", policy.write_options());
  for (std::size_t i = 0; i < entries; ++i) {
    const std::string body = order_of(i);
    store(policy, *take,
          {head,
           {201, "Created", {{"Content-Length", std::to_string(body.size())}}},
           {{Direction::to_server, Opcode::data, 0, body}, {Direction::to_client, Opcode::data, 0, body}}});
  }
  take->seal();
  Playback playback(policy, storage::Recording::open(dir / "orders.ouli"), nullptr);
  Binder binder(policy, playback);
  std::printf("index the fresh values of 65,536 interactions\t%.0f\tms\tmax\t1000\n",
              milliseconds_of([&] { binder.prepare(); }));

  std::vector<double> times;
  for (std::size_t number = entries - 1; number > 650; number -= 650) {
    const std::string body = order_of(number);
    times.push_back(milliseconds_of([&] {
      const auto bound =
          binder.unify({head, body, {}, policy.matcher.fingerprint(head, body)}, Mode::replay).resolution;
      require(bound && bound->digest == playback.fingerprint(number), "an order was bound to another");
    }));
  }
  std::printf("the first binding among them\t%.3f\tms\tmax\t1\n", times[0]);
  std::sort(times.begin(), times.end());
  std::printf("the median of 100 more\t%.3f\tms\tmax\t1\n", times[times.size() / 2]);
}

/// Each KiB of the body holds one bound value.
double replacing_time(std::size_t kibibytes, std::size_t count) {
  fresh::Bindings bindings;
  Strings ids(count);
  for (std::string& id : ids) bindings.add({fresh::ValueKind::random, id = random_id(), random_id(), "path"});
  std::string body;
  for (std::size_t i = 0; i < kibibytes; ++i) {
    body += ids[i % count];
    while (body.size() < (i + 1) << 10) body += order_of(i);
  }
  double least = 1e9;
  for (int round = 0; round < 7; ++round) {
    least = std::min(least, milliseconds_of([&] { require(bindings.to_live(body) != body, "nothing was replaced"); }));
  }
  return least;
}

}  // namespace

int main() {
  measure_index();
  const double usual = replacing_time(1024, 100);
  std::printf("replace 100 bound values in 1 MiB\t%.2f\tms\n", usual);
  std::printf("the same in 10 MiB\t%.1f\ttimes as long\tmax\t12\n", replacing_time(10'240, 100) / usual);
  std::printf("the same with 1,000 bindings\t%.2f\ttimes as long\tmax\t1.5\n", replacing_time(1024, 1000) / usual);
}
