<?xml version="1.0" encoding="UTF-8"?>
<!-- For every host on a link that loses packets. By default Fast DDS sends datagrams of up to 64 kB,
     and loses all of one with any of its 44 packets, so that a map never arrives. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="wifi" is_default_profile="true">
    <rtps>
      <propertiesPolicy>
        <properties>
          <property>
            <name>fastdds.max_message_size</name>
            <value>1400</value>
          </property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
