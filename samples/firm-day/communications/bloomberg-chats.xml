<?xml version="1.0" encoding="UTF-8"?>
<FileDump>
  <Conversation>
    <RoomID>PCHAT-0x0000000000001</RoomID>
    <StartTimeUTC>1741102860</StartTimeUTC>
    <ParticipantEntered>
      <User><LoginName>pexample1</LoginName><FirstName>PAT</FirstName><LastName>EXAMPLE</LastName><CompanyName>EXAMPLE FUTURES LLC</CompanyName></User>
      <DateTimeUTC>1741102860</DateTimeUTC>
    </ParticipantEntered>
    <ParticipantEntered>
      <User><LoginName>bbirch1</LoginName><FirstName>BO</FirstName><LastName>BIRCH</LastName><CompanyName>BIRCH FICTIONAL FARMS</CompanyName></User>
      <DateTimeUTC>1741102860</DateTimeUTC>
    </ParticipantEntered>
    <Message>
      <User><LoginName>bbirch1</LoginName><FirstName>BO</FirstName><LastName>BIRCH</LastName><CompanyName>BIRCH FICTIONAL FARMS</CompanyName></User>
      <DateTimeUTC>1741102860</DateTimeUTC>
      <Content>Can you find me 120 May crude 70 calls?</Content>
    </Message>
    <Message>
      <User><LoginName>pexample1</LoginName><FirstName>PAT</FirstName><LastName>EXAMPLE</LastName><CompanyName>EXAMPLE FUTURES LLC</CompanyName></User>
      <DateTimeUTC>1741103010</DateTimeUTC>
      <Content>I have a seller at 1.76. Sending the RFQ.</Content>
    </Message>
    <Message>
      <User><LoginName>bbirch1</LoginName><FirstName>BO</FirstName><LastName>BIRCH</LastName><CompanyName>BIRCH FICTIONAL FARMS</CompanyName></User>
      <DateTimeUTC>1741104900</DateTimeUTC>
      <Content>Also 200 May corn 460 calls, at 14 5/8.</Content>
    </Message>
    <Message>
      <User><LoginName>pexample1</LoginName><FirstName>PAT</FirstName><LastName>EXAMPLE</LastName><CompanyName>EXAMPLE FUTURES LLC</CompanyName></User>
      <DateTimeUTC>1741105120</DateTimeUTC>
      <Content>Found them. Crossing now.</Content>
    </Message>
    <EndTimeUTC>1741105120</EndTimeUTC>
  </Conversation>
  <Conversation>
    <RoomID>PCHAT-0x0000000000002</RoomID>
    <StartTimeUTC>1741102920</StartTimeUTC>
    <ParticipantEntered>
      <User><LoginName>pexample1</LoginName><FirstName>PAT</FirstName><LastName>EXAMPLE</LastName><CompanyName>EXAMPLE FUTURES LLC</CompanyName></User>
      <DateTimeUTC>1741102920</DateTimeUTC>
    </ParticipantEntered>
    <ParticipantEntered>
      <User><LoginName>ccedar1</LoginName><FirstName>CY</FirstName><LastName>CEDAR</LastName><CompanyName>CEDAR FICTIONAL ENERGY</CompanyName></User>
      <DateTimeUTC>1741102920</DateTimeUTC>
    </ParticipantEntered>
    <Message>
      <User><LoginName>pexample1</LoginName><FirstName>PAT</FirstName><LastName>EXAMPLE</LastName><CompanyName>EXAMPLE FUTURES LLC</CompanyName></User>
      <DateTimeUTC>1741102920</DateTimeUTC>
      <Content>Would you sell 120 more May 70 calls?</Content>
    </Message>
    <Message>
      <User><LoginName>ccedar1</LoginName><FirstName>CY</FirstName><LastName>CEDAR</LastName><CompanyName>CEDAR FICTIONAL ENERGY</CompanyName></User>
      <DateTimeUTC>1741102970</DateTimeUTC>
      <Content>At 1.76, yes.</Content>
    </Message>
    <EndTimeUTC>1741102970</EndTimeUTC>
  </Conversation>
</FileDump>
