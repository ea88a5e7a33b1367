import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.speech.normalise import LONGEST_CLAUSE, clauses, normalise
from agent.speech.numerals import number
from agent.speech.rules import PAUSES
from tests.support import SHARED, needs_shared

READINGS = """
6-7级 | 六到七级
4—5级 | 四到五级
6～7级 | 六到七级
６－７级 | 六到七级
6 - 7 级 | 六到七级
6--7级 | 六到七级
阵风7、8级 | 阵风七、八级
7、8级大风 | 七、八级大风
5-6级转3-4级 | 五到六级转三到四级
6级-7级 | 六级到七级
降温8-10℃ | 降温八到十摄氏度
8℃-10℃ | 八摄氏度到十摄氏度
8度-10℃ | 八度到十摄氏度
气温-5℃ | 气温零下五摄氏度
气温 -5 °C | 气温零下五摄氏度
降至−12.5℃ | 降至零下十二点五摄氏度
-8~-3℃ | 零下八到零下三摄氏度
-8--3℃ | 零下八到零下三摄氏度
-8℃至-3℃ | 零下八摄氏度至零下三摄氏度
-5~3℃ | 零下五到零上三摄氏度
-5-0℃ | 零下五到零摄氏度
2～-4℃ | 二到零下四摄氏度
零下5-8度 | 零下五到八度
20日-5℃ | 二十日零下五摄氏度
20日 -5℃ | 二十日，零下五摄氏度
0 ℃ | 零摄氏度
水位-0.5米 | 水位负零点五米
-1.5~-0.5m | 负一点五到负零点五米
最大风力——8级 | 最大风力，八级
暴雨-3小时内50毫米 | 暴雨，三小时内五十毫米
1-2小时 | 一到两小时
2-3小时 | 两到三小时
30分钟-1小时 | 三十分钟到一小时
500米-1公里 | 五百米到一公里
12小时 | 十二小时
第2次 | 第二次
2级 | 二级
中-大雨 | 中到大雨
30-50mm | 三十到五十毫米
50mm/h | 五十毫米每小时
50mm/3h | 五十毫米每三小时
17.2m/s | 十七点二米每秒
20米/秒 | 二十米每秒
120km/h | 一百二十公里每小时
3000m³/s | 三千立方米每秒
5km² | 五平方公里
5㎞ | 五公里
980hPa | 九百八十百帕
PM2.5达150μg/m³ | PM二点五达一百五十微克每立方米
AQI200 | AQI二百
M6.5级 | M六点五级
4G信号 | 四G信号
≥50mm | 大于等于五十毫米
能见度<200m | 能见度小于二百米
风速>=17m/s | 风速大于等于十七米每秒
≤-10℃ | 小于等于零下十摄氏度
2026年06月05日03时05分 | 二零二六年六月五日三时零五分
09时00分 | 九时零分
2026-12-20 08:30:15 | 二零二六年十二月二十日八点三十分十五秒
2026-12-20T14:00:00+08:00 | 二零二六年十二月二十日十四点北京时间
2026/1/2 | 二零二六年一月二日
2026.7.20 | 二零二六年七月二十日
12-20 08:05 | 十二月二十日八点零五分
08:00-20:00 | 八点到二十点
02：30 | 两点三十分
08-20时 | 八到二十时
27-29日 | 二十七到二十九日
7月30日-8月2日 | 七月三十日到八月二日
20日夜间-21日白天 | 二十日夜间到二十一日白天
20日08时-21日08时 | 二十日八时到二十一日八时
2020-2025年 | 二零二零到二零二五年
50年一遇 | 五十年一遇
2000年一遇 | 两千年一遇
[III级/较重] | 三级，较重
【Ⅳ级/一般】 | 四级，一般
预警[Ⅰ/特别严重] | 预警，一，特别严重
Ⅱ级响应 | 二级响应
Ⅲ-Ⅳ级 | 三到四级
烈度Ⅷ度 | 烈度八度
35kV级线路 | 三十五千伏级线路
X射线 | X射线
6.05级 | 六点零五级
80% | 百分之八十
30-50% | 百分之三十到百分之五十
30%～50% | 百分之三十到百分之五十
0.5‰ | 千分之零点五
1/3 | 三分之一
5/6级 | 五、六级
1:500 | 一比五百
1,200人 | 一千二百人
100，200人 | 一百，二百人
转移12345人 | 转移一万两千三百四十五人
库容12000000立方米 | 库容一千二百万立方米
2-3万人 | 两到三万人
125.18°E | 东经一百二十五点一八度
北纬44°26′ | 北纬四十四度二十六分
G318国道 | G三幺八国道
102国道 | 幺零二国道
省道205线 | 省道二零五线
G15高速 | G十五高速
K12+300-K15+050 | K十二加三百到K十五加五十
2106号台风 | 二一零六号台风
第12号台风 | 第十二号台风
拨打110、119或120 | 拨打幺幺零、幺幺九或幺二零
电话：12379 | 电话：幺二三七九
联系0431-81234567 | 联系零四三幺、八幺二三四五六七
电话8123-4567 | 电话八幺二三、四五六七
13800138000 | 幺三八零零幺三八零零零
已拨打300次 | 已拨打三百次
1.关窗；2.断电。 | 第一，关窗；第二，断电。
指南：1、停工。2、24小时值班 | 指南：第一，停工。第二，二十四小时值班
1.停工；2.24小时值班 | 第一，停工；第二，二十四小时值班
注意。2.5米大浪 | 注意。二点五米大浪
（1）关窗（2）断电 | 第一，关窗，第二，断电
①关窗②断电 | 第一，关窗，第二，断电
见http://www.a1.cn/x-2。 | 见网址www点a一点cn斜杠x杠二。
3号-5号 | 三号到五号
周一-周五 | 周一到周五
3-2-101室 | 三杠二杠一百零一室
10^3 | 十的三次方
-8/3℃ | 零下八到零上三摄氏度
+3℃ | 零上三摄氏度
零下5-零下3度 | 零下五到零下三度
8一9级 | 八到九级
第1-2天 | 第一到二天
2026-06 | 二零二六年六月
2026.12.20-2026.12.22 | 二零二六年十二月二十日到二零二六年十二月二十二日
请注意，1.关窗 | 请注意，第一，关窗
1.停工，2.5米大浪 | 第一，停工，二点五米大浪
12379 | 幺二三七九
iii级 | 三级
台风“红霞” | 台风红霞
大风预警 请防范 | 大风预警，请防范
请 注 意 | 请，注，意
Heavy rain, stay in. | Heavy rain，stay in。
"""


@pytest.mark.parametrize("row", READINGS.strip().splitlines())
def test_it_is_read_as_a_broadcaster_would(row):
    written, spoken = row.split(" | ")
    assert normalise(written) == spoken
    assert normalise(spoken) == spoken


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("10", "十"),
        ("110", "一百一十"),
        ("1005", "一千零五"),
        ("10010", "一万零一十"),
        ("100000", "十万"),
        ("220000", "二十二万"),
        ("100010000", "一亿零一万"),
        ("0.05", "零点零五"),
    ],
)
def test_numbers(written, spoken):
    assert number(written) == spoken


def test_lines_end_sentences_and_invisible_characters_go():
    assert normalise("\ufeff暴\u200b雨预警\r\n\r\n请防范\x00") == "暴雨预警。请防范"


ANY_TEXT = st.text(
    st.sampled_from("0123456789-~.:/%℃°mhIⅢ级年日到 ，。、(①²½") | st.characters(), max_size=40
)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(ANY_TEXT)
def test_no_digit_is_left_and_no_hanzi_is_lost(text):
    spoken = normalise(text)
    assert not re.search(r"\d", spoken)
    assert set(re.findall("[一-鿿]", text)) <= set(spoken)
    assert "".join(clauses(spoken)) == spoken


@pytest.mark.parametrize("unit", ["1", "1.", "1-", "a.", "电话110、", " ", "I", "1,000", "<雨"])
def test_long_runs_are_read(unit):
    assert not re.search(r"\d", normalise(unit * 5000))


def test_clauses_end_at_pauses_and_long_ones_between_words():
    text = normalise("某某市某某县气象台2026年12月25日11时41分发布暴雨黄色预警信号，请防风、防雨。")
    assert clauses(text) == [
        "某某市某某县气象台二零二六年十二月二十五日",
        "十一时四十一分发布暴雨黄色预警信号，",
        "请防风、防雨。",
    ]
    assert max(map(len, clauses("雨" * 100))) <= LONGEST_CLAUSE


@needs_shared
def test_published_warnings_become_plain_words():
    for line in (SHARED / "data/warning-texts.jsonl").read_text().splitlines():
        warning = json.loads(line)
        spoken = normalise(f"{warning['headline']}。{warning['description']}")
        assert re.fullmatch(f"[一-鿿{PAUSES}]+", spoken)
        assert not re.search("负[一二两三四五六七八九十]", spoken)
