#include "proxy/fresh/times.hpp"
#include "catch.hpp"

using namespace ouli;

TEST_CASE("each spelling of a time is read, and another time is written like it") {
  const auto [text, next_day] = GENERATE(table<std::string, std::string>({
      {"2020-01-02T03:04:05Z", "2020-01-03T03:04:05Z"},
      {"2020-01-02t03:04:05z", "2020-01-03t03:04:05z"},
      {"2020-01-02 04:04:05 +0100", "2020-01-03 04:04:05 +0100"},
      {"2020-01-02T02:04:05-01", "2020-01-03T02:04:05-01"},
      {"20200102T030405Z", "20200103T030405Z"},
      {"1577934245", "1578020645"},
      {"Thu, 02 Jan 2020 03:04:05", "Fri, 03 Jan 2020 03:04:05"},
      {"Thu, 02-Jan-2020 03:04:05", "Fri, 03-Jan-2020 03:04:05"},
      {"Thursday, 02-Jan-20 03:04:05", "Friday, 03-Jan-20 03:04:05"},
      {"Thu Jan  2 03:04:05 2020", "Fri Jan  3 03:04:05 2020"},
      {"02 Jan 2020 03:04:05", "03 Jan 2020 03:04:05"},
  }));
  CAPTURE(text);
  const fresh::WrittenTime time = fresh::parse_time(text).value_or(fresh::WrittenTime());
  REQUIRE((time.seconds == 1'577'934'245 && time.length == text.size()));
  CHECK(fresh::written_like(text, time, time.seconds + 86'400) == next_day);
}

TEST_CASE("a date as toDateString() writes it stands for the same day of a later run, and for no other") {
  const auto read = [](const char* text) { return fresh::parse_time(text).value_or(fresh::WrittenTime()); };
  const fresh::WrittenTime recorded = read("Thu Jan 02 2020.");
  REQUIRE((recorded.is_date && recorded.length == 15));
  CHECK(fresh::written_like("Thu Jan 02 2020", recorded, recorded.seconds + 86'400) == "Fri Jan 03 2020");
  const fresh::Moment then{1'577'966'400};
  const fresh::Moment now{then.sent + std::int64_t{40} * 86'400};
  CHECK(fresh::deviation(recorded, then, read("Tue Feb 11 2020"), now));
  CHECK_FALSE(fresh::deviation(recorded, then, read("Sun Feb 09 2020"), now));
  CHECK_FALSE(fresh::deviation(recorded, then, read("2020-02-11"), now));
}

TEST_CASE("a fraction is kept to the nanosecond, and what is no time is not read") {
  CHECK(fresh::parse_time("2020-01-02T03:04:05.0120000039Z").value_or(fresh::WrittenTime()).nanoseconds == 12'000'003);
  for (const char* text : {"", "7", "12 apples", "Monday", "Thu, 30 Feb 2020 03:04:05", "2020-13-02", "0577934245"}) {
    CAPTURE(text);
    CHECK_FALSE(fresh::parse_time(text));
  }
}
