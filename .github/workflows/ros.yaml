# What .ci/run cannot do: build on an official ROS 2, test the launch files, and build the Docker images.
# This workflow has been linted, but has never run.
name: ROS 2

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  colcon:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        distribution: [jazzy, kilted]
    container: ros:${{ matrix.distribution }}-ros-base
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/fieldfleet
      - name: Install the dependencies
        # The upgrade keeps the image's ROS in step with the packages that rosdep adds. Leaflet has no rosdep key.
        env:
          DEBIAN_FRONTEND: noninteractive
        run: |
          apt-get update
          apt-get upgrade --yes --with-new-pkgs --no-install-recommends
          apt-get install --yes --no-install-recommends libjs-leaflet libopenblas0-pthread
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src --default-yes
      - name: Build
        run: |
          # shellcheck source=/dev/null
          . "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build
      - name: Test
        run: |
          # shellcheck source=/dev/null
          . install/setup.bash
          colcon test --return-code-on-test-failure --event-handlers console_cohesion+

  docker:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        image: [robot, sim]
    env:
      IMAGE: ${{ matrix.image }}
    steps:
      - uses: actions/checkout@v4
      - name: Build the image
        run: docker build --file "docker/$IMAGE.Dockerfile" --tag "fieldfleet-$IMAGE" .
      - name: Run a mission in it
        run: >
          docker run --rm --init "fieldfleet-$IMAGE"
          fieldfleet run lake --backend ros --out /state/run --set duration=60 --set output.frames=2
