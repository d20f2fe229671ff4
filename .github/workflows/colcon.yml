# This workflow has not been run yet.
name: colcon

on: [push, pull_request]

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        distro: [jazzy, kilted]
    container: ros:${{ matrix.distro }}-ros-base
    env:
      PACKAGES: src src/mpp_planner/mpp_interfaces
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/mpp_planner
      - name: Install dependencies
        run: |
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths $PACKAGES --ignore-src --rosdistro "$ROS_DISTRO" -y
      - name: Build
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build --base-paths $PACKAGES
      - name: Test
        run: |
          source install/setup.bash
          colcon test --base-paths $PACKAGES --event-handlers console_direct+
          colcon test-result --verbose
